import type { EntityManager } from '../entity-manager.js'
import type { AnyType } from '../types/custom.js'

/** A class whose instances are entities, whatever its constructor takes. */
export type EntityClass<T = object> = abstract new (...args: never[]) => T

/** A type's name (`'string'`, `'json'`, `'string[]'`), a constructor such as `Date`, or a custom `Type`. */
export type TypeReference = string | AnyType | (abstract new (...args: never[]) => unknown) | BigIntConstructor

export type EnumItems = readonly (string | number)[] | Readonly<Record<string, string | number>>

/** Describes one property, in every style of definition. */
export interface PropertyOptions<Owner = never> {
  type?: TypeReference | (() => TypeReference)
  /** The SQL type, where the default for `type` is not the right one. */
  columnType?: string
  /** How a bigint or a decimal appears on the entity. */
  runtimeType?: 'bigint' | 'number' | 'string'
  fieldName?: string
  /** Another spelling of `fieldName`. */
  name?: string
  primary?: boolean
  autoincrement?: boolean
  nullable?: boolean
  length?: number
  precision?: number
  scale?: number
  /** The column's default, as a value of the property. */
  default?: unknown
  /** The column's default, as SQL. */
  defaultRaw?: string
  /** Gives the value for an insert that has none. */
  onCreate?: (entity: Owner, em: EntityManager) => unknown
  /** Gives the value for an update that does not set one itself. */
  onUpdate?: (entity: Owner, em: EntityManager) => unknown
  /** Makes this integer or timestamp the optimistic lock. */
  version?: boolean
  /** `true`, or the constraint's name. */
  unique?: boolean | string
  /** `true`, or the index's name. */
  index?: boolean | string
  /** Leaves the property out when the entity is serialized. */
  hidden?: boolean
  /** `false` for a property that has no column. */
  persist?: boolean
  array?: boolean
  enum?: boolean
  items?: EnumItems | (() => EnumItems)
}

/** An index or a unique constraint over one or more properties. */
export interface IndexOptions<Key extends string = string> {
  name?: string
  properties: Key | readonly Key[]
}

/** Describes an entity, in every style of definition. */
export interface EntityOptions<Key extends string = string> {
  tableName?: string
  /** Another spelling of `tableName`. */
  collection?: string
  /** A base for other entities, with no table of its own. */
  abstract?: boolean
  indexes?: readonly IndexOptions<Key>[]
  uniques?: readonly IndexOptions<Key>[]
}

/** What every style of definition boils down to, before anything is checked. */
export interface EntityDefinition {
  name: string
  class: EntityClass
  /** False for a class that has decorated properties but no `@Entity`. */
  declared: boolean
  options: EntityOptions
  /** What `extends` named. Without it, the base is the nearest superclass that has a definition. */
  base?: unknown
  properties: Map<string, PropertyDefinition>
}

export interface PropertyDefinition {
  options: PropertyOptions
  /** The constructor that TypeScript emitted as the property's type. */
  reflected?: unknown
}

// Keyed by class, never by name: bundlers rename classes, and reloading makes new ones.
const definitions = new WeakMap<object, EntityDefinition>()

export function registerDefinition(definition: EntityDefinition): void {
  definitions.set(definition.class, definition)
}

export function ownDefinition(entityClass: object): EntityDefinition | undefined {
  return definitions.get(entityClass)
}

/** The definition of a class, or else of its nearest superclass that has one. */
export function nearestDefinition(entityClass: unknown): EntityDefinition | undefined {
  for (let current = entityClass; typeof current === 'function'; current = Object.getPrototypeOf(current)) {
    const definition = definitions.get(current)
    if (definition) return definition
  }
  return undefined
}

export function emptyDefinition(entityClass: EntityClass): EntityDefinition {
  return { name: entityClass.name, class: entityClass, declared: false, options: {}, properties: new Map() }
}
