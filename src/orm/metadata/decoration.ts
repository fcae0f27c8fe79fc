import { isPlainObject } from '../types/value-type.js'
import type {
  EntityClass,
  EntityDefinition,
  EntityOptions,
  EnumItems,
  IndexOptions,
  PropertyOptions,
  SoftDeleteOptions,
} from './definition.js'
import type { PropertyName, ReferenceKind, RelationOptions } from './relation-options.js'

/** What decorators have said about one class. Both styles fill it through the functions below. */
export type Decorations = Pick<EntityDefinition, 'options' | 'properties'>

export type EnumOptions<Owner> = PropertyOptions<Owner> | (() => EnumItems)

export function decorateEntity(definition: EntityDefinition, options: EntityOptions): void {
  const earlier = definition.options
  definition.declared = true
  definition.options = options
  addOptions(definition, earlier)
}

/** Lists and maps are added to those that other decorators gave. */
export function addOptions(target: Decorations, more: EntityOptions): void {
  const { options } = target
  const merged = (a: unknown, b: unknown): unknown => {
    if (Array.isArray(a) && Array.isArray(b)) return [...(a as unknown[]), ...(b as unknown[])]
    return b ?? a
  }
  const hooks = Object.entries(more.hooks ?? {}).map(([event, list]): [string, unknown] => [
    event,
    merged(options.hooks?.[event as keyof typeof options.hooks], list),
  ])
  target.options = {
    ...options,
    ...Object.fromEntries(
      Object.entries(more).map(([name, value]) => [name, merged(options[name as keyof EntityOptions], value)]),
    ),
    filters: { ...options.filters, ...more.filters },
    hooks: { ...options.hooks, ...Object.fromEntries(hooks) },
  }
}

export function decorateProperty(
  target: Decorations,
  name: string,
  options: PropertyOptions,
  reflected?: unknown,
): void {
  target.properties.set(name, { options: { ...target.properties.get(name)?.options, ...options }, reflected })
}

/** What `@Index` or `@Unique` adds, on a class or on the given property. */
export function indexOptions(
  list: 'indexes' | 'uniques',
  options: IndexOptions,
  property: string | undefined,
): EntityOptions {
  return { [list]: [{ ...options, properties: options.properties ?? property }] }
}

/** The arguments of a relation's decorator: its target, the property at the other end, and options. Each may be left out. */
export type RelationArguments<Target, Owner> =
  | [options?: RelationProperty<Target, Owner>]
  | [entity: EntityThunk<Target>, options?: RelationProperty<Target, Owner>]
  | [entity: EntityThunk<Target>, mappedBy: PropertyName<Target> | undefined, options?: RelationProperty<Target, Owner>]

type EntityThunk<Target> = string | (() => EntityClass<Target> | { readonly class: EntityClass<Target> })
type RelationProperty<Target, Owner> = Omit<PropertyOptions<Owner>, keyof RelationOptions> &
  Omit<RelationOptions<Target>, 'entity'> & { entity?: EntityThunk<Target> }

export function relationOptions(kind: ReferenceKind, args: readonly unknown[]): PropertyOptions {
  const [entity, other] = args.filter(argument => !isPlainObject(argument))
  const options = args.find(isPlainObject)
  return { entity, [options?.owner ? 'inversedBy' : 'mappedBy']: other, ...options, kind } as PropertyOptions
}

/** The arguments of `@SoftDeletable`. The class is named only so that `field` can be checked. */
export type SoftDeletableArguments<T> =
  | [type: () => EntityClass<T>, field: keyof T & string, value: () => unknown, valueInitial?: unknown]
  | [options: SoftDeleteOptions<keyof T & string> & { type?: () => EntityClass<T> }]

export function softDeleteOptions<T>([first, field, value, valueInitial]: SoftDeletableArguments<T>): EntityOptions {
  if (typeof first === 'function') return { softDelete: { field, value, valueInitial } }
  const { type: _, ...softDelete } = first
  return { softDelete }
}

export function enumOptions(options: EnumOptions<never>): PropertyOptions {
  return isPlainObject(options) ? { ...options, enum: true } : { items: options as () => EnumItems, enum: true }
}
