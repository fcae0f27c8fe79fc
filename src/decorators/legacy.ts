// Emitted types are kept only if this is loaded before the entities are.
import 'reflect-metadata'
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
  type EnumOptions,
  type RelationArguments,
  type SoftDeletableArguments,
} from '../orm/metadata/decoration.js'
import {
  emptyDefinition,
  ownDefinition,
  registerDefinition,
  type CheckOptions,
  type EntityClass,
  type EntityDefinition,
  type EntityOptions,
  type IndexOptions,
  type PropertyOptions,
  type SqlOver,
} from '../orm/metadata/definition.js'
import type { FilterOptions } from '../orm/query/filters.js'
import {
  inRequestContext,
  inTransaction,
  type AsyncMethod,
  type Context,
  type TransactionalOptions,
} from './contexts.js'

type MemberDecorator<Owner> = (prototype: Owner, name: string) => void
type AnyDecorator = (target: object, name?: string, descriptor?: PropertyDescriptor) => void

/** Makes a class an entity. */
export function Entity(options: EntityOptions = {}): (entityClass: EntityClass) => void {
  return (entityClass, name?: unknown) => decorateEntity(definitionFor(entityClass, name), options)
}

/** Stores a field in a column. Without `type`, the one from `emitDecoratorMetadata` is used. */
export function Property<Owner extends object>(options: PropertyOptions<Owner> = {}): MemberDecorator<Owner> {
  return (prototype, name) =>
    decorateProperty(definitionFor(prototype, name), name, options, Reflect.getMetadata('design:type', prototype, name))
}

/** Makes a field the primary key, or a part of it. */
export function PrimaryKey<Owner extends object>(options: PropertyOptions<Owner> = {}): MemberDecorator<Owner> {
  return Property({ ...options, primary: true })
}

/** Stores a field that takes one of a list of values. */
export function Enum<Owner extends object>(options: EnumOptions<Owner> = {}): MemberDecorator<Owner> {
  return Property(enumOptions(options) as PropertyOptions<Owner>)
}

/** Refers to one entity, which many may refer to. */
export function ManyToOne<Target, Owner extends object>(
  ...args: RelationArguments<Target, Owner>
): MemberDecorator<Owner> {
  return Property(relationOptions('m:1', args) as PropertyOptions<Owner>)
}

/** Refers to one entity, which no other refers to. With `mappedBy` it is the side that has no column. */
export function OneToOne<Target, Owner extends object>(
  ...args: RelationArguments<Target, Owner>
): MemberDecorator<Owner> {
  return Property(relationOptions('1:1', args) as PropertyOptions<Owner>)
}

/** Holds a `Collection` of the entities whose many-to-one refers to this one. */
export function OneToMany<Target, Owner extends object>(
  ...args: RelationArguments<Target, Owner>
): MemberDecorator<Owner> {
  return Property(relationOptions('1:m', args) as PropertyOptions<Owner>)
}

/** Holds a `Collection` that is stored in a pivot table. With `mappedBy` it is the other side of one. */
export function ManyToMany<Target, Owner extends object>(
  ...args: RelationArguments<Target, Owner>
): MemberDecorator<Owner> {
  return Property(relationOptions('m:n', args) as PropertyOptions<Owner>)
}

/** Holds an embeddable, in columns of its own or as JSON. */
export function Embedded<Target, Owner extends object>(
  ...args: RelationArguments<Target, Owner>
): MemberDecorator<Owner> {
  return Property(relationOptions('embedded', args) as PropertyOptions<Owner>)
}

/** Has the database compute a field each time that the row is read. */
export function Formula<Owner extends object>(
  formula: SqlOver,
  options: PropertyOptions<Owner> = {},
): MemberDecorator<Owner> {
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
  return wrapping(method => inTransaction(method, options))
}

/** Runs a method in a new `RequestContext`. Nothing is flushed for it. */
export function CreateRequestContext(context?: Context): MethodWrapper {
  return wrapping(method => inRequestContext(method, context, false))
}

/** The same, unless there is a context already. */
export function EnsureRequestContext(context?: Context): MethodWrapper {
  return wrapping(method => inRequestContext(method, context, true))
}

type MethodWrapper = (prototype: object, name: string, descriptor: PropertyDescriptor) => void

function wrapping(wrap: (method: AsyncMethod) => AsyncMethod): MethodWrapper {
  return (_prototype, _name, descriptor) => void (descriptor.value = wrap(descriptor.value as AsyncMethod))
}

function adding(options: (member: string | undefined) => EntityOptions): AnyDecorator {
  return (target, name) => addOptions(definitionFor(target, name), options(name))
}

function definitionFor(target: object, name: unknown): EntityDefinition {
  if (typeof name === 'object') {
    throw new MetadataError(
      'These decorators need "experimentalDecorators". For standard ones, import from settle-orm/decorators.',
    )
  }
  const entityClass = (typeof target === 'function' ? target : target.constructor) as EntityClass
  if (!ownDefinition(entityClass)) registerDefinition(emptyDefinition(entityClass))
  return ownDefinition(entityClass)!
}
