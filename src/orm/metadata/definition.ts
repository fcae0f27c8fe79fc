import type { EntityManager } from '../entity-manager.js'
import type { EntityHooks } from '../events/events.js'
import type { FilterOptions } from '../query/filters.js'
import type { RawFragment } from '../query/raw.js'
import type { BuiltInType } from '../types/built-in.js'
import type { AnyType } from '../types/custom.js'
import type { RelationOptions } from './relation-options.js'

/** A class whose instances are entities, whatever its constructor takes. */
export type EntityClass<T = object> = abstract new (...args: never[]) => T

/** A type's name (`'string'`, `'json'`, `'string[]'`), a constructor such as `Date`, or a custom `Type`. */
export type TypeReference =
  string | AnyType | BuiltInType | (abstract new (...args: never[]) => unknown) | BigIntConstructor

export type EnumItems = readonly (string | number)[] | Readonly<Record<string, string | number>>

/** The quoted columns of an entity, by property. As a string it is the table's alias. */
export type ColumnNames = Readonly<Record<string, string>>

/** SQL, or a function that writes it. */
export type SqlOver = string | RawFragment | ((columns: ColumnNames) => string | RawFragment)

/** Describes one property, in every style of definition. */
export interface PropertyOptions<Owner = never> extends RelationOptions {
  type?: TypeReference | (() => TypeReference)
  /** The SQL type, where the default for `type` is not the right one. */
  columnType?: string
  /** How a bigint or a decimal appears on the entity. */
  runtimeType?: 'bigint' | 'number' | 'string'
  fieldName?: string
  /** Another spelling of `fieldName`. */
  name?: string
  /** What the property, or its column, was called before. A schema diff then renames the column in place. */
  renamedFrom?: string | readonly string[]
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
  /** Is stored with the column, where the database has comments. */
  comment?: string
  /** On MySQL: whether an integer is unsigned, as a key is by default. */
  unsigned?: boolean
  /** Says that a property with `persist: false` is a getter, which is also seen without it. */
  getter?: true
  /** Makes this integer or timestamp the optimistic lock. */
  version?: boolean
  /** `true`, or the constraint's name. */
  unique?: boolean | string
  /** `true`, or the index's name. */
  index?: boolean | string
  /** Leaves the property out when the entity is serialized. */
  hidden?: boolean
  /** Gives what is serialized in place of the value. */
  serializer?: (value: never) => unknown
  serializedName?: string
  /** Where `serialize` is given groups, the property appears only if it shares one. */
  groups?: readonly string[]
  /** Is read only when it is populated. */
  lazy?: boolean
  /** Computes the value when the row is read. The property has no column. */
  formula?: SqlOver
  /** A check constraint. */
  check?: SqlOver
  /** `false` for a property that has no column. */
  persist?: boolean
  array?: boolean
  enum?: boolean
  items?: EnumItems | (() => EnumItems)
  /** On PostgreSQL, makes the enum a type of this name, or `schema.name`, in place of text with a check. */
  nativeEnumName?: string
}

/** An index or a unique constraint. */
export interface IndexOptions<Key extends string = string> {
  name?: string
  /** Properties, or paths into embeddables and JSON such as `meta.foo`. */
  properties?: Key | `${Key}.${string}` | readonly (Key | `${Key}.${string}`)[]
  /** Makes it partial: SQL, or a condition on the entity's own columns. */
  where?: string | object
  /** The index method, such as `gin`. */
  type?: string
  /** In place of the above: a whole CREATE INDEX statement, or just the SQL to index, such as `lower(email)`. */
  expression?: string | RawFragment | ((columns: ColumnNames, table: string, name: string) => string | RawFragment)
}

/** A check constraint. */
export interface CheckOptions {
  name?: string
  /** The property after which it is named, if it has no name. */
  property?: string
  expression: SqlOver
}

/** Makes a delete set a property in place of removing the row. */
export interface SoftDeleteOptions<Key extends string = string> {
  /** The default is `deletedAt`. */
  field?: Key
  /** Gives the value of a deleted row. The default is the current time. */
  value?: () => unknown
  /** The value of a row that is not deleted. The default is `null`. */
  valueInitial?: unknown
}

/** Describes an entity, in every style of definition. */
export interface EntityOptions<Key extends string = string, T = never> {
  tableName?: string
  /** Another spelling of `tableName`. */
  collection?: string
  /** What the entity, or its table, was called before: a name, or `schema.table`. */
  renamedFrom?: string | readonly string[]
  /** The database schema. With `'*'`, each entity manager chooses one. */
  schema?: string
  /** Is stored with the table, where the database has comments. */
  comment?: string
  /** A base for other entities. It has no instances, and no table unless it has a `discriminatorColumn`. */
  abstract?: boolean
  /** A value that is stored in the rows of other entities. */
  embeddable?: boolean
  indexes?: readonly IndexOptions<Key>[]
  uniques?: readonly IndexOptions<Key>[]
  checks?: readonly CheckOptions[]
  /** Stores all subclasses in this table, and tells them apart by this property or column. */
  discriminatorColumn?: string
  /** The entity for each value, by name or class. */
  discriminatorMap?: Readonly<Record<string, unknown>>
  /** The default is the name that a table of this class would have. */
  discriminatorValue?: string | number
  filters?: Readonly<Record<string, FilterOptions>>
  /** The order of found entities and of populated collections, after any that the query or the relation gives. */
  orderBy?: object
  softDelete?: boolean | Key | SoftDeleteOptions<Key>
  hooks?: EntityHooks<T>
  /** The class that `em.getRepository` makes. */
  repository?: () => unknown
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
  /** It may be a getter, so that entities can refer to each other. Read it no earlier than `init`. */
  readonly options: PropertyOptions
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
