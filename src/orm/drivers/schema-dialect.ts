import type { Column } from '../metadata/model.js'
import type { SchemaDiff } from '../schema/diff.js'
import type { SchemaShape, TableName, TableShape } from '../schema/shape.js'
import type { Storage } from '../types/value-type.js'
import type { Runner, Statement } from './driver.js'

/** How a database declares, reports and changes its tables. */
export interface SchemaDialect {
  /** The schema of the tables that name none, as far as that is known without a connection. */
  readonly home: string | undefined
  /** The type as a table declares it. */
  typeOf(storage: Storage): string
  /** The default that a column has by its `default` or as a version. */
  defaultOf(column: Column): string | undefined
  /** The check that holds a column to its `items`. */
  enumCondition(column: Column): string
  /** Whether every value of one type comes through a change to another unharmed. */
  keepsValues(from: string, to: string): boolean
  /** The value of a default, as `introspect` spells it, if that is a plain string. */
  textOf(sql: string): string | undefined

  exists(runner: Runner, table: TableName): Promise<boolean>
  /** @param schemas the ones to read, with `undefined` for the connection's own. The default is all. */
  introspect(runner: Runner, schemas?: readonly (string | undefined)[]): Promise<SchemaShape>
  /** Adds how the database would spell these tables. It is given a transaction, and leaves nothing behind. */
  normalise(runner: Runner, tables: readonly TableShape[]): Promise<TableShape[]>

  alter(diff: SchemaDiff): string[]
  /** Drops those that exist, and what depends on them. */
  drop(tables: readonly TableName[]): string[]
  clear(tables: readonly TableName[]): string[]

  /** Returns a row if it has got the one lock that all changes to the schema take. It never waits. */
  tryLock(until: 'commit' | 'unlock'): Statement
  readonly unlock: Statement
}
