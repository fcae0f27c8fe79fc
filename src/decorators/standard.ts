import { MetadataError } from '../orm/errors.js'
import type { EntityEventName } from '../orm/events/events.js'
import {
  addOptions,
  decorateEntity,
  decorateProperty,
  enumOptions,
  indexOptions,
  relationOptions,
  softDeleteOptions,
  type Decorations,
  type EnumOptions,
  type RelationArguments,
  type SoftDeletableArguments,
} from '../orm/metadata/decoration.js'
import {
  emptyDefinition,
  registerDefinition,
  type CheckOptions,
  type EntityClass,
  type EntityOptions,
  type IndexOptions,
  type PropertyOptions,
  type SqlOver,
} from '../orm/metadata/definition.js'
import { decorationsOf } from '../orm/metadata/standard-decorators.js'
import type { FilterOptions } from '../orm/query/filters.js'
import {
  inRequestContext,
  inTransaction,
  type AsyncMethod,
  type Context,
  type TransactionalOptions,
} from './contexts.js'

// TypeScript gives decorators their shared metadata object only if this symbol exists, and Node lacks it.
// Nothing else ties a field to its class. This is the symbol that esbuild and Babel fall back on.
;(Symbol as { metadata?: symbol }).metadata ??= Symbol.for('Symbol.metadata')

type MemberContext<Owner> = ClassFieldDecoratorContext<Owner> | ClassGetterDecoratorContext<Owner>
type MemberDecorator<Owner> = (value: unknown, context: MemberContext<Owner>) => void
type AnyDecorator = (value: unknown, context: DecoratorContext) => void

/** Makes a class an entity. */
export function Entity(options: EntityOptions = {}): (value: EntityClass, context: ClassDecoratorContext) => void {
  return (_, context) => {
    const decorations = decorationsFor(context)
    // An initializer runs once every decorator of the class has, whatever their order.
    context.addInitializer(function () {
      const definition = { ...emptyDefinition(this), ...decorations }
      decorateEntity(definition, options)
      registerDefinition(definition)
    })
  }
}

/** Stores a field in a column. Standard decorators emit no types, so `type` is needed. */
export function Property<Owner>(options: PropertyOptions<Owner> = {}): MemberDecorator<Owner> {
  return (_, context) => {
    const decorations = decorationsFor(context)
    if (context.private || context.static || !['field', 'getter'].includes(context.kind)) {
      throw new MetadataError(`Cannot define ${String(context.name)}: only a public field or getter can be a property.`)
    }
    decorateProperty(decorations, String(context.name), options)
  }
}

/** Makes a field the primary key, or a part of it. */
export function PrimaryKey<Owner>(options: PropertyOptions<Owner> = {}): MemberDecorator<Owner> {
  return Property({ ...options, primary: true })
}

/** Stores a field that takes one of a list of values. */
export function Enum<Owner>(options: EnumOptions<Owner> = {}): MemberDecorator<Owner> {
  return Property(enumOptions(options) as PropertyOptions<Owner>)
}

/** Refers to one entity, which many may refer to. */
export function ManyToOne<Target, Owner>(...args: RelationArguments<Target, Owner>): MemberDecorator<Owner> {
  return Property(relationOptions('m:1', args) as PropertyOptions<Owner>)
}

/** Refers to one entity, which no other refers to. With `mappedBy` it is the side that has no column. */
export function OneToOne<Target, Owner>(...args: RelationArguments<Target, Owner>): MemberDecorator<Owner> {
  return Property(relationOptions('1:1', args) as PropertyOptions<Owner>)
}

/** Holds a `Collection` of the entities whose many-to-one refers to this one. */
export function OneToMany<Target, Owner>(...args: RelationArguments<Target, Owner>): MemberDecorator<Owner> {
  return Property(relationOptions('1:m', args) as PropertyOptions<Owner>)
}

/** Holds a `Collection` that is stored in a pivot table. With `mappedBy` it is the other side of one. */
export function ManyToMany<Target, Owner>(...args: RelationArguments<Target, Owner>): MemberDecorator<Owner> {
  return Property(relationOptions('m:n', args) as PropertyOptions<Owner>)
}

/** Holds an embeddable, in columns of its own or as JSON. */
export function Embedded<Target, Owner>(...args: RelationArguments<Target, Owner>): MemberDecorator<Owner> {
  return Property(relationOptions('embedded', args) as PropertyOptions<Owner>)
}

/** Has the database compute a field each time that the row is read. */
export function Formula<Owner>(formula: SqlOver, options: PropertyOptions<Owner> = {}): MemberDecorator<Owner> {
  return Property({ ...options, formula })
}

/** Makes a class a value that is stored in the rows of entities. */
export function Embeddable(options: Pick<EntityOptions, 'abstract'> = {}): ReturnType<typeof Entity> {
  return Entity({ ...options, embeddable: true })
}

/** Indexes a field, or on a class the given `properties`. */
export function Index(options: IndexOptions = {}): AnyDecorator {
  return adding(member => indexOptions('indexes', options, member))
}

/** Makes a field unique, or on a class the given `properties` together. */
export function Unique(options: IndexOptions = {}): AnyDecorator {
  return adding(member => indexOptions('uniques', options, member))
}

/** Adds a check constraint. */
export function Check(options: CheckOptions): AnyDecorator {
  return adding(property => ({ checks: [{ property, ...options }] }))
}

/** Adds a named condition that queries and writes can apply, or apply by default. */
export function Filter(options: FilterOptions & { name: string }): AnyDecorator {
  return adding(() => ({ filters: { [options.name]: options } }))
}

/** Makes a delete set `field` in place of removing the row, and hides such rows. Subclasses inherit it. */
export function SoftDeletable<T>(...args: SoftDeletableArguments<T>): AnyDecorator {
  return adding(() => softDeleteOptions(args))
}

const hook = (event: EntityEventName) => (): AnyDecorator => adding(method => ({ hooks: { [event]: [method] } }))

/** Runs a method when an entity is made by `em.create` or by loading. */
export const OnInit = hook('onInit')
/** Runs a method when the row is loaded and populated. */
export const OnLoad = hook('onLoad')
/** Runs a method before the insert. */
export const BeforeCreate = hook('beforeCreate')
/** Runs a method after the insert, in its transaction. */
export const AfterCreate = hook('afterCreate')
/** Runs a method before the update. */
export const BeforeUpdate = hook('beforeUpdate')
/** Runs a method after the update, in its transaction. */
export const AfterUpdate = hook('afterUpdate')
/** Runs a method before the upsert. */
export const BeforeUpsert = hook('beforeUpsert')
/** Runs a method after the upsert, in its transaction. */
export const AfterUpsert = hook('afterUpsert')
/** Runs a method before the delete. */
export const BeforeDelete = hook('beforeDelete')
/** Runs a method after the delete, in its transaction. */
export const AfterDelete = hook('afterDelete')

/** Runs a method in `em.transactional`. */
export function Transactional(options: TransactionalOptions = {}): MethodWrapper {
  return method => inTransaction(method, options)
}

/** Runs a method in a new `RequestContext`. Nothing is flushed for it. */
export function CreateRequestContext(context?: Context): MethodWrapper {
  return method => inRequestContext(method, context, false)
}

/** The same, unless there is a context already. */
export function EnsureRequestContext(context?: Context): MethodWrapper {
  return method => inRequestContext(method, context, true)
}

type MethodWrapper = <Method extends AsyncMethod>(method: Method, context: ClassMethodDecoratorContext) => Method

function adding(options: (member: string | undefined) => EntityOptions): AnyDecorator {
  return (_, context) =>
    addOptions(decorationsFor(context), options(context.kind === 'class' ? undefined : String(context.name)))
}

function decorationsFor(context: { metadata?: object } | undefined): Decorations {
  if (context?.metadata) return decorationsOf(context.metadata)
  throw new MetadataError(
    'These are standard decorators, and need TypeScript 5.2 or newer. ' +
      'With "experimentalDecorators", import them from settle-orm/decorators/legacy.',
  )
}
