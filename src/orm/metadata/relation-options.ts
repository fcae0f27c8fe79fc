/** The kinds of property, for `kind` in an `EntitySchema`. */
export const ReferenceKind = {
  SCALAR: 'scalar',
  ONE_TO_ONE: '1:1',
  ONE_TO_MANY: '1:m',
  MANY_TO_ONE: 'm:1',
  MANY_TO_MANY: 'm:n',
  EMBEDDED: 'embedded',
} as const
export type ReferenceKind = (typeof ReferenceKind)[keyof typeof ReferenceKind]

/** What a relation passes on to the entities at its other end. The default is `PERSIST` and `MERGE`. */
export const Cascade = { PERSIST: 'persist', MERGE: 'merge', REMOVE: 'remove', ALL: 'all' } as const
export type Cascade = (typeof Cascade)[keyof typeof Cascade]

/** When a foreign key is checked, if it can be put off at all. */
export const DeferMode = { INITIALLY_IMMEDIATE: 'immediate', INITIALLY_DEFERRED: 'deferred' } as const
export type DeferMode = (typeof DeferMode)[keyof typeof DeferMode]

export const FOREIGN_KEY_RULES = ['cascade', 'no action', 'restrict', 'set null', 'set default'] as const
export type ForeignKeyRule = (typeof FOREIGN_KEY_RULES)[number]

/** A property's name, or a function that picks it: `book => book.author`. */
export type PropertyName<T> = string | ((entity: T) => unknown)

/** The options of relations and embedded properties. */
export interface RelationOptions<Target = never> {
  kind?: ReferenceKind
  /** The entity or embeddable at the other end: its name, or a function that returns its class or schema. */
  entity?: string | (() => unknown)
  /** On the side that has no columns: the property of the side that has. */
  mappedBy?: PropertyName<Target>
  /** On the owning side: the property of the other side. */
  inversedBy?: PropertyName<Target>
  /** Says that this side has the columns, as a side without `mappedBy` always does. */
  owner?: boolean
  cascade?: readonly Cascade[]
  /** Deletes an entity that leaves this relation. It implies the cascade of `remove`. */
  orphanRemoval?: boolean
  /** Is always populated. */
  eager?: boolean
  /** Holds a `Ref` in place of the entity. */
  ref?: boolean
  deleteRule?: ForeignKeyRule
  updateRule?: ForeignKeyRule
  deferMode?: DeferMode
  foreignKeyName?: string
  createForeignKeyConstraint?: boolean
  joinColumn?: string
  joinColumns?: readonly string[]
  fieldNames?: readonly string[]
  /** The SQL types of a link's columns, where they are not those of the key that it leads to. */
  columnTypes?: readonly string[]
  inverseJoinColumn?: string
  inverseJoinColumns?: readonly string[]
  pivotTable?: string
  /** An entity with a many-to-one to each side, whose rows are the pairs. */
  pivotEntity?: string | (() => unknown)
  /** The order of a loaded collection. The default is by primary key. */
  orderBy?: object
  /** Limits what a collection loads. */
  where?: object
  /** What the columns of an embeddable start with. */
  prefix?: string | boolean
  /** Stores an embeddable as JSON. */
  object?: boolean
}

export function propertyName(name: PropertyName<never> | undefined): string | undefined {
  if (typeof name !== 'function') return name
  return String(name(new Proxy({}, { get: (_, key) => key }) as never))
}
