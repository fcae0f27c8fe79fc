import type { Column } from '../metadata/model.js'
import type { SchemaDiff } from '../schema/diff.js'
import type { SchemaShape, TableName, TableShape } from '../schema/shape.js'
import type { Storage } from '../types/value-type.js'
import type { Runner } from './dialect.js'
import type { Statement } from './driver.js'

/** What a type may depend on besides the kind of its values. */
export interface ColumnTraits {
  /** A part of a primary key is by default, and so is what holds one of another row. */
  readonly unsigned?: boolean
  readonly autoincrement?: boolean
  readonly items?: readonly (string | number)[]
}

/** How a database declares, reports and changes its tables. */
export interface SchemaDialect {
  /** The schema of the tables that name none, as far as that is known without a connection. */
  readonly home: string | undefined
  /** The type as a table declares it. */
  typeOf(storage: Storage, traits?: ColumnTraits): string
  /** The same for an enum type, where the database has types with names. */
  typeOfEnum?(type: TableName): string
  /** Whether each link gets an index unless it says otherwise, as in MikroORM. */
  readonly indexesLinks: boolean
  /** The default that a column has by its `default` or its `defaultRaw`, or as a version. */
  defaultOf(column: Column): string | undefined
  /** The check that holds a column to its `items`, where one is needed and possible. */
  enumCondition(column: Column): string | undefined
  /** Whether every value of one type comes through a change to another unharmed. */
  keepsValues(from: string, to: string): boolean
  /** The value of a default, as `introspect` spells it, if that is a plain string. */
  textOf(sql: string): string | undefined

  exists(runner: Runner, table: TableName): Promise<boolean>
  /** @param schemas the ones to read, with `undefined` for the connection's own. The default is all. */
  introspect(runner: Runner, schemas?: readonly (string | undefined)[]): Promise<SchemaShape>
  /** Adds how the database would spell these tables. It is given a transaction, and leaves nothing behind. */
  normalise(runner: Runner, tables: readonly TableShape[], present: SchemaShape): Promise<TableShape[]>

  alter(diff: SchemaDiff): string[]
  /** Drops those that exist, and what depends on them. */
  drop(tables: readonly TableName[], enums: readonly TableName[]): string[]
  clear(tables: readonly TableShape[]): string[]
  /** Throws if another table refers to these, where `clear` by itself would leave that with broken links. */
  checkClear?(runner: Runner, tables: readonly TableShape[]): Promise<void>

  /** Runs a statement of `alter`, where that takes more than sending it. */
  apply?<Outcome>(runner: Runner, sql: string, send: () => Promise<Outcome>): Promise<Outcome>
  /** Whether a statement failed only because what it uses was made in the same transaction. */
  awaitsCommit?(error: unknown): boolean
  /** Throws if the changes so far have broken a constraint that was not being checked. */
  verify?(runner: Runner): Promise<void>
  /** What the statements of `alter` need around them when they are run by hand. */
  around?(statements: readonly string[]): readonly string[]

  /** Returns a row if it has got the one lock that all changes to the schema take. It never waits. */
  tryLock(until: 'commit' | 'unlock'): Statement
  readonly unlock: Statement
}
