import type { Knex } from 'knex'
import type { Column, EntityMetadata } from '../metadata/metadata.js'
import type { Cell, Row, Storage } from '../types/value-type.js'
import type { Batch } from '../unit-of-work/batch.js'
import type { Parameters } from '../query/parameters.js'

export interface Statement {
  readonly sql: string
  readonly params?: readonly unknown[]
  /** The text is likely to run again, and its best plan does not depend on the values. */
  readonly reusable?: boolean
  /** The user wrote it: rows come as objects. Otherwise they are arrays, for `Dialect.readRows`. */
  readonly raw?: boolean
}

export interface Result {
  readonly rows: unknown[]
  /** How many rows were returned or changed. */
  readonly count: number
  /** What the database says it did, such as `UPDATE`. */
  readonly command: string
}

/** One connection, taken from the pool. It is given one statement at a time. */
export interface Connection {
  /** Rejects with a `DriverException`. */
  query(statement: Statement): Promise<Result>
  /** As of the last statement that succeeded. */
  readonly inTransaction: boolean
  readonly broken: boolean
  /** Gives it back. One that is broken or still in a transaction is closed instead of used again. */
  release(): void
}

/** Runs the statements of a flush. */
export interface Runner {
  query(statement: Statement): Promise<Result>
  /** True where each statement commits by itself. */
  readonly autocommit: boolean
}

export type IsolationLevel = 'read uncommitted' | 'read committed' | 'repeatable read' | 'serializable'

export interface TransactionMode {
  readonly isolationLevel?: IsolationLevel
  readonly readOnly?: boolean
}

export type Comparison = '$eq' | '$ne' | '$gt' | '$gte' | '$lt' | '$lte' | '$overlap' | '$contains' | '$contained'
export type TextMatch = '$like' | '$ilike' | '$re'

export interface Ordering {
  readonly descending: boolean
  readonly nulls?: 'first' | 'last'
}

export interface RowLock {
  readonly exclusive: boolean
  readonly whenTaken: 'wait' | 'skip' | 'fail'
}

/** Everything that differs between databases in how SQL is written and values travel. It does no I/O of its own. */
export interface Dialect {
  readonly maxIdentifierLength: number
  readonly maxParameters: number
  quote(identifier: string): string
  placeholder(position: number): string
  /** Understands an SQL type that a definition spelled out. */
  storageOf(columnType: string): Storage

  /** A cell as the database's client takes it. */
  parameter(storage: Storage, cell: Cell): unknown
  /** How a column is written in a select list. */
  selected(column: Column, sql: string): string
  /** Turns the rows of such a select list into cells, in place. */
  readRows(columns: readonly Column[], rows: unknown[]): Row[]
  /** The user's SQL with `?` placeholders, as a statement. */
  raw(sql: string, params: readonly unknown[]): Statement

  compare(column: Column, sql: string, operator: Comparison, cell: Cell, params: Parameters): string
  match(sql: string, operator: TextMatch, pattern: string, params: Parameters): string
  /** Whether the columns hold one of `keys`, each a cell for every column. Any number of keys must work. */
  oneOf(
    columns: readonly Column[],
    sql: readonly string[],
    keys: readonly (readonly Cell[])[],
    params: Parameters,
  ): string
  orderBy(sql: string, ordering: Ordering): string
  lock(lock: RowLock): string
  /** The value that follows the version in `sql`. */
  nextVersion(column: Column, sql: string): string

  begin(mode: TransactionMode): string
  /**
   * Carries out one batch of a flush.
   * @returns for each of its rows, the cells of `batch.returning` by column index, or nothing if no row was affected
   */
  write(batch: Batch, runner: Runner): Promise<(Row | undefined)[]>

  createSchema(entities: readonly EntityMetadata[]): string[]
  dropSchema(entities: readonly EntityMetadata[]): string[]
  clearSchema(entities: readonly EntityMetadata[]): string[]
}

export interface PoolOptions {
  min?: number
  max?: number
  idleTimeoutMillis?: number
  acquireTimeoutMillis?: number
  /** Runs for each new connection, as in knex. */
  afterCreate?(connection: never, done: (error?: Error | null) => void): void
}

export interface ConnectionOptions {
  /** `postgres://…`, `postgresql://…`, `pglite://memory` or `pglite://<folder>`. */
  clientUrl?: string
  dbName?: string
  host?: string
  port?: number
  user?: string
  password?: string | (() => string | Promise<string>)
  pool?: PoolOptions
  /** Further settings for the database's client, such as `ssl` for pg. */
  driverOptions?: Record<string, unknown>
  /** `false` never names a statement. Behind a pooler that needs this, Settle finds out by itself. */
  preparedStatements?: boolean
}

export interface Driver {
  readonly dialect: Dialect
  readonly knex: Knex
  readonly poolSize: number
  acquire(): Promise<Connection>
  close(): Promise<void>
}

/** What the `driver` option takes. */
export interface DriverClass {
  readonly dialect: Dialect
  open(options: ConnectionOptions): Promise<Driver>
}
