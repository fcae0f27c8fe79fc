import { isPlainObject } from '../types/value-type.js'
import type { EntityDefinition, EntityOptions, EnumItems, IndexOptions, PropertyOptions } from './definition.js'

/** What decorators have said about one class. Both styles fill it through the functions below. */
export type Decorations = Pick<EntityDefinition, 'options' | 'properties'>

export type EnumOptions<Owner> = PropertyOptions<Owner> | (() => EnumItems)

export function decorateEntity(definition: EntityDefinition, options: EntityOptions): void {
  const { indexes = [], uniques = [] } = definition.options
  definition.declared = true
  definition.options = {
    ...options,
    indexes: [...(options.indexes ?? []), ...indexes],
    uniques: [...(options.uniques ?? []), ...uniques],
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

export function decorateIndex(
  target: Decorations,
  list: 'indexes' | 'uniques',
  options: Partial<IndexOptions>,
  property: string | undefined,
): void {
  const index = { ...options, properties: options.properties ?? property ?? [] }
  target.options = { ...target.options, [list]: [...(target.options[list] ?? []), index] }
}

export function enumOptions(options: EnumOptions<never>): PropertyOptions {
  return isPlainObject(options) ? { ...options, enum: true } : { items: options as () => EnumItems, enum: true }
}
