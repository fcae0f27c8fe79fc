// Emitted types are kept only if this is loaded before the entities are.
import 'reflect-metadata'
import { MetadataError } from '../orm/errors.js'
import {
  decorateEntity,
  decorateIndex,
  decorateProperty,
  enumOptions,
  type EnumOptions,
} from '../orm/metadata/decoration.js'
import {
  emptyDefinition,
  ownDefinition,
  registerDefinition,
  type EntityClass,
  type EntityDefinition,
  type EntityOptions,
  type IndexOptions,
  type PropertyOptions,
} from '../orm/metadata/definition.js'

type MemberDecorator<Owner> = (prototype: Owner, name: string) => void
type IndexDecorator = (target: object, name?: string) => void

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

/** Indexes a field, or on a class the given `properties`. */
export function Index(options: Partial<IndexOptions> = {}): IndexDecorator {
  return (target, name) => decorateIndex(definitionFor(target, name), 'indexes', options, name)
}

/** Makes a field unique, or on a class the given `properties` together. */
export function Unique(options: Partial<IndexOptions> = {}): IndexDecorator {
  return (target, name) => decorateIndex(definitionFor(target, name), 'uniques', options, name)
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
