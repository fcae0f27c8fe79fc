import type { Knex } from 'knex'
import type { Column, Index } from '../metadata/model.js'
import type { Cell, Row, Storage } from '../types/value-type.js'
import type { Batch, Returned } from '../unit-of-work/batch.js'
import type { Printer } from '../query/printer.js'
import type { SchemaDialect } from './schema-dialect.js'

export interface Statement {
  readonly sql: string
  readonly params?: readonly unknown[]
  /** The text is likely to run again, and its best plan does not depend on the values. */
  readonly reusable?: boolean
  /** The user wrote it: rows come as objects. Otherwise they are arrays, for `Dialect.readRows`. */
  readonly raw?: boolean
  /** Set where it begins a transaction, in this mode, or ends one. */
  readonly control?: TransactionMode | 'commit' | 'rollback'
  /** The result is to have `fields`. */
  readonly withFields?: boolean
  readonly logging?: { readonly label?: string; readonly enabled?: boolean; readonly context?: Record<string, unknown> }
}

export interface Field {
  readonly name: string
  readonly type: number
}

export interface Result {
  readonly fields?: readonly Field[]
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

/** What a dialect is given with a batch. */
export interface WriteContext {
  readonly runner: Runner
  /** Whether an upsert is to say, where it can, which rows are new. */
  readonly tellsInserts: boolean
  /** A fresh one for each statement. */
  readonly printer: () => Printer
  /** Prints what an existing row, under the alias `t`, must satisfy to be touched at all. */
  readonly guard?: (printer: Printer) => string
  /** Prints what it must satisfy to be overwritten by an upsert. It is returned either way. */
  readonly overwriteIf?: (printer: Printer) => string
}

export type IsolationLevel = 'read uncommitted' | 'read committed' | 'repeatable read' | 'serializable'

export interface TransactionMode {
  readonly isolationLevel?: IsolationLevel
  readonly readOnly?: boolean
}

export type Comparison = '$eq' | '$ne' | '$gt' | '$gte' | '$lt' | '$lte' | '$overlap' | '$contains' | '$contained'
export type TextMatch = '$like' | '$ilike' | '$re' | '$fulltext'
export type JsonOperator = Exclude<Comparison, '$overlap'> | '$in' | '$hasKey' | '$hasKeys' | '$hasSomeKeys'

export interface JsonPlace {
  readonly document: string
  readonly keys: readonly string[]
  /** The value is a string that stands for a number, as a bigint or a decimal in an embeddable is. */
  readonly holdsDigits: boolean
}

/** SQL over JSON. Keys are data, and may hold anything. */
export interface JsonDialect {
  /** A column in the form that the other functions take. */
  document(column: Column, sql: string): string
  /** The JSON at a path. */
  value(document: string, keys: readonly string[], printer: Printer): string
  /** The text at a path. It is NULL for JSON's null, and where there is nothing. */
  text(document: string, keys: readonly string[], printer: Printer): string
  /** The number that is stored at a path as a string of digits. */
  digits(document: string, keys: readonly string[], printer: Printer): string
  /** Compares by the operand's type. A stored value of another type does not match, and is no error. */
  test(place: JsonPlace, operator: JsonOperator, operand: unknown, printer: Printer): string
  length(value: string): string
  /** Whether an element of an array, under `alias`, satisfies the condition. */
  someElement(value: string, alias: string, condition: string): string
}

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
  /** Whether NULL comes last in an ascending order. */
  readonly sortsNullsHigh: boolean
  readonly json: JsonDialect
  quote(identifier: string): string
  /** A parameter's value as a part of the text, for DDL. */
  literal(value: unknown): string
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
  /** Replaces the `?` marks of the user's SQL by what `bind` gives, and its `??` marks by names. */
  fill(sql: string, params: readonly unknown[], bind: (value: unknown) => string): string
  /** A value from the user's SQL as the client takes it. */
  rawParameter(value: unknown): unknown
  /** The same statement with `?` marks. */
  withMarks(statement: Statement): Statement
  /** A value that is not an entity's, as `execute` would give it. */
  readRaw(field: Field, value: unknown): unknown
  /** The cell for a value that `execute` gave. */
  cellOfRaw(storage: Storage, value: unknown): Cell

  compare(column: Column, sql: string, operator: Comparison, cell: Cell, params: Printer): string
  operator(comparison: Comparison): string
  /** @param pattern SQL that gives the pattern */
  match(sql: string, operator: TextMatch, pattern: string): string
  matchRegExp(sql: string, pattern: RegExp, printer: Printer): string
  arrayLength(sql: string): string
  /** Whether the columns hold one of `keys`, each a cell for every column. Any number of keys must work. */
  oneOf(columns: readonly Column[], sql: readonly string[], keys: readonly (readonly Cell[])[], params: Printer): string
  orderBy(sql: string, ordering: Ordering): string
  /** @param alias the only table to lock */
  lock(lock: RowLock, alias?: string): string
  /** The clause of an insert that leaves an existing row alone, or else updates it. */
  onConflict(
    key: Pick<Index, 'columns' | 'where'> | undefined,
    update: { assignments: string; where: string } | undefined,
  ): string
  /** In that update: the value that the insert had for a column. */
  proposed(column: Column): string
  /** @param outlives whether it is to work outside a transaction */
  cursor(name: string, select: Statement, size: number, outlives: boolean): Record<'open' | 'next' | 'close', Statement>
  /** The value that follows the version in `sql`. */
  nextVersion(column: Column, sql: string): string

  /** The database's own time, some milliseconds from now. */
  timeIn(milliseconds: number, printer: Printer): string

  begin(mode: TransactionMode): string
  /** Fails if a deferred constraint would fail a commit now, and changes nothing. */
  readonly checkDeferred: string
  /**
   * Carries out one batch of a flush.
   * @returns for each of its rows, the cells of `batch.returning` by column index, or nothing if no row was affected
   */
  write(batch: Batch, context: WriteContext): Promise<(Returned | undefined)[]>

  readonly schema: SchemaDialect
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
  /** Tells other processes of each commit, and hears of theirs. `clientUrl` is for listening past a pooler. */
  notify?: boolean | { channel?: string; clientUrl?: string }
}

/** Carries text between processes. It is sent only if its transaction commits. */
export interface Channel {
  readonly maxBytes: number
  statement(payloads: readonly string[]): Statement
  /** Keeps a connection of its own, and makes a new one whenever that is lost. It returns the function that stops it. */
  listen(listener: { onConnect(): void; onPayload(payload: string): void }): () => Promise<void>
}

export interface Driver {
  /** Present if the options have `notify`. */
  readonly channel?: Channel
  readonly dialect: Dialect
  /** A knex that has no connections, and hands each query to `run`. */
  knexOver(run: (statement: Statement) => Promise<Result>): Knex

  readonly poolSize: number
  acquire(): Promise<Connection>
  /** Creates the database unless it exists, and says whether it did. Absent where opening one creates it. */
  ensureDatabase?(): Promise<boolean>

  close(): Promise<void>
}

/** What the `driver` option takes. */
export interface DriverClass {
  readonly dialect: Dialect
  open(options: ConnectionOptions): Promise<Driver>
}
