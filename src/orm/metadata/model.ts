import type { EntityManager } from '../entity-manager.js'
import type { Accessors } from '../entity/accessors.js'
import type { EventName, Hook } from '../events/events.js'
import type { FilterOptions } from '../query/filters.js'
import type { EnumShape } from '../schema/shape.js'
import type { Cell, ValueType } from '../types/value-type.js'
import type { EntityClass } from './definition.js'
import type { DeferMode, ForeignKeyRule, ReferenceKind } from './relation-options.js'

// The description that `init` makes, the same for every style of definition. Snapshots, change sets and statements
// deal in tables and columns; entities and conditions in properties.

export interface Column {
  /** Its place in a `Row`. The primary key comes first, so the start of a row is its key. */
  readonly index: number
  readonly name: string
  /** The names that it may have had, by `renamedFrom`. */
  readonly formerNames: readonly string[]
  /** The entity's property that it belongs to. */
  readonly property: string
  /** `Entity.property`, for messages. */
  readonly label: string
  readonly type: ValueType
  readonly primary: boolean
  readonly autoincrement: boolean
  readonly unsigned: boolean | undefined
  readonly comment: string | undefined
  /** Whether the entity may give it NULL. */
  readonly nullable: boolean
  /** Whether the table takes NULL, as it must for the columns of a subclass. */
  readonly allowsNull: boolean
  readonly version: boolean
  readonly default: Cell | undefined
  readonly defaultRaw: string | undefined
  /** Whether the database supplies a value when an insert gives none. */
  readonly generated: boolean
  /** The values of an enum. */
  readonly items: readonly (string | number)[] | undefined
  /** The type of the database that holds it to them, by `nativeEnumName`. */
  readonly enumType: EnumShape | undefined
  readonly onCreate: ((entity: object, em: EntityManager) => unknown) | undefined
  readonly onUpdate: ((entity: object, em: EntityManager) => unknown) | undefined
  readonly lazy: boolean
  /** It is not in the table, but computed by each read: a formula, or the key behind an inverse one-to-one. */
  readonly derived: boolean
  readonly formula: ((alias: string) => string) | undefined
  /** Where it holds a part of the key of a related row. Its value is then the related entity. */
  readonly link: { readonly relation: ToOne; readonly part: number } | undefined
  /** Where it belongs to an inline embeddable: the way to its value, and whether that must be set. */
  readonly leaf: { readonly holders: readonly Embedded[]; readonly key: string; readonly required: boolean } | undefined
}

export interface Named {
  readonly name: string
  readonly hidden: boolean
  readonly serializer: ((value: never) => unknown) | undefined
  readonly serializedName: string | undefined
  readonly groups: readonly string[] | undefined
  readonly columns: readonly Column[]
}

export interface Scalar extends Named {
  readonly kind: 'scalar'
  readonly column: Column
  /** Where the value is an embeddable, or an array of them, stored as JSON. */
  readonly embeddable?: Embeddable
  readonly isArray?: boolean
}

export interface Virtual extends Named {
  readonly kind: 'virtual'
}

export interface Embeddable {
  readonly class: EntityClass
  readonly properties: ReadonlyMap<string, Scalar | Embedded | Virtual>
}

/** An embeddable whose properties have columns of their own. */
export interface Embedded extends Named, Embeddable {
  readonly kind: 'embedded'
  readonly nullable: boolean
}

interface Related extends Named {
  readonly label: string
  readonly declaredKind: ReferenceKind
  /** Whether this is the side that has the columns or the pivot. */
  readonly isOwner: boolean
  readonly source: EntityMetadata
  readonly target: EntityMetadata
  /** The property that is kept in step with this one. */
  readonly inverse: Relation | undefined
  readonly cascadesPersist: boolean
  readonly cascadesRemove: boolean
  readonly orphanRemoval: boolean
  readonly eager: boolean
}

export interface ToOne extends Related {
  readonly kind: 'toOne'
  readonly ref: boolean
  /** On the inverse side of a one-to-one: the side that has the columns. */
  readonly mappedBy: ToOne | undefined
  readonly foreignKey: ForeignKey | undefined
  /** The getter and setter that keep a two-way relation in step, unless the class has its own. */
  readonly accessor: PropertyDescriptor | undefined
}

export interface ToMany extends Related {
  readonly kind: 'toMany'
  /** The link to the collection's owner: from the target, or for a many-to-many from the pivot. */
  readonly mappedBy: ToOne
  /** For a many-to-many: the link from the pivot to the target. */
  readonly onward: ToOne | undefined
  readonly orderBy: object | undefined
  readonly where: object | undefined
}

export type Relation = ToOne | ToMany
export type Property = Scalar | Virtual | Embedded | Relation

export interface ForeignKey {
  readonly name: string
  readonly deleteRule: ForeignKeyRule | undefined
  readonly updateRule: ForeignKeyRule | undefined
  readonly deferMode: DeferMode | undefined
}

export interface Index {
  readonly name: string
  readonly columns: readonly Column[]
  /** What is indexed, as SQL, where that is more than plain columns. */
  readonly terms?: readonly string[]
  /** The condition of a partial index, as SQL. */
  readonly where?: string
  readonly method?: string
  /** The statement that creates it, where the definition gave all of that. */
  readonly statement?: string
}

export interface Check {
  readonly name: string
  readonly expression: string
}

export interface Table {
  readonly name: string
  readonly schema: string | undefined
  readonly formerNames: readonly { readonly schema?: string; readonly name: string }[]
  readonly comment: string | undefined
  /** Its place in the one order in which every flush visits tables: those that are referred to come first. */
  readonly rank: number
  /** The entity that the others in this table extend. */
  readonly root: EntityMetadata
  /** The prototypes of all the entities in it. */
  readonly prototypes: ReadonlySet<unknown>
  /** By index, the derived ones too. */
  readonly columns: readonly Column[]
  readonly primaryKeyName: string
  readonly discriminator: Column | undefined
  /** The relations that have columns here. */
  readonly links: readonly ToOne[]
  readonly uniques: readonly Index[]
  /** The uniques that are over plain columns, and so can identify a row. */
  readonly keys: readonly Index[]
  readonly indexes: readonly Index[]
  readonly checks: readonly Check[]
  /** The constraints that hold string enums to their values. */
  readonly enumChecks: readonly Index[]
}

export interface SoftDelete {
  readonly column: Column
  readonly value: () => unknown
  /** The cell of a row that is not deleted. */
  readonly alive: Cell
}

export interface EntityMetadata {
  readonly name: string
  readonly class: EntityClass
  readonly abstract: boolean
  readonly table: Table
  /** Every entity that extends this one in the same table. */
  readonly subclasses: readonly EntityMetadata[]
  readonly discriminatorValue: Cell | undefined
  readonly properties: ReadonlyMap<string, Property>
  readonly relations: readonly Relation[]
  /** The columns of its properties, the derived ones too. */
  readonly columns: readonly Column[]
  /** The columns that its rows have in the table. */
  readonly stored: readonly Column[]
  readonly primaryKey: readonly Column[]
  readonly version: Column | undefined
  readonly softDelete: SoftDelete | undefined
  readonly filters: ReadonlyMap<string, FilterOptions>
  /** Decides among the rows that the order of a query leaves tied. */
  readonly orderBy: object | undefined
  readonly hooks: Readonly<Partial<Record<EventName, readonly Hook[]>>>
  readonly repository: (() => unknown) | undefined
  readonly accessors: Accessors
}

/** A description that `init` is still filling in. */
export type Draft<T> = { -readonly [Key in keyof T]: T[Key] }
