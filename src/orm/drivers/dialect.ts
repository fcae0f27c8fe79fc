import type { Column, Table } from '../metadata/model.js'
import type { Printer } from '../query/printer.js'
import type { Cell, Row, Storage } from '../types/value-type.js'
import type { Batch, Returned, WriteBatch } from '../unit-of-work/batch.js'
import type { Capability } from './capabilities.js'
import type { Field, Result, Statement, TransactionMode } from './driver.js'
import type { DriverException } from './exceptions.js'
import type { KnexDialect } from './knex-over.js'
import type { SchemaDialect } from './schema-dialect.js'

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

export type Comparison = '$eq' | '$ne' | '$gt' | '$gte' | '$lt' | '$lte' | '$overlap' | '$contains' | '$contained'
export type TextMatch = '$like' | '$ilike' | '$re' | '$fulltext'
export type JsonOperator = Exclude<Comparison, '$overlap'> | '$in' | '$hasKey' | '$hasKeys' | '$hasSomeKeys'

interface JsonPlace {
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
  /** The element under `alias`, as a document. */
  element(alias: string): string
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
  /** For messages. */
  readonly name: string
  readonly lacks: readonly Capability[]
  readonly knex: KnexDialect
  readonly maxIdentifierLength: number
  readonly maxParameters: number
  /** Whether NULL comes last in an ascending order. */
  readonly sortsNullsHigh: boolean
  /** Whether text may be equal to text that is spelled differently, as under a collation that ignores case. */
  readonly comparesLoosely: boolean
  /** What LIMIT says where there is only an OFFSET, if it cannot be left out. */
  readonly noLimit: string | undefined
  readonly json: JsonDialect
  quote(identifier: string): string
  /** A parameter's value as a part of the text, for DDL. */
  literal(value: unknown): string
  /** Absent where every value has a plain `?`. */
  placeholder?(position: number): string
  /** Understands an SQL type that a definition spelled out. */
  storageOf(columnType: string): Storage

  /** Makes sense of what a connection has rejected with. */
  exception(error: unknown): DriverException

  /** A cell as the database's client takes it. It throws `InvalidValue` for one that this database cannot hold. */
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
  orderBy(sql: string, ordering: Ordering & { readonly column?: Column }): string
  /** For a column that is not compared as it is sorted: makes the sort keys of a value, which are. */
  rankOf?(column: Column): ((sql: string) => string[]) | undefined
  /** The start of a DELETE from `table as alias`. */
  deleteFrom(from: string, alias: string): string
  /** What VALUES says for a column that is left to its default. */
  leftToDefault(column: Column): string
  /** @param alias the only table to lock */
  lock(lock: RowLock, alias?: string): string
  /**
   * Absent where the database has no cursors.
   * @param outlives whether it is to work outside a transaction
   */
  cursor?(
    name: string,
    select: Statement,
    size: number,
    outlives: boolean,
  ): Record<'open' | 'next' | 'close', Statement>
  /** The value that follows the version in `sql`. */
  nextVersion(column: Column, sql: string): string

  /** An instant without its microseconds. */
  toMilliseconds(sql: string): string
  readonly now: string
  /** The database's own time, some milliseconds from now. */
  timeIn(milliseconds: number, printer: Printer): string

  begin(mode: TransactionMode): string
  /** What puts a session back as it was, after a transaction in this mode. */
  afterEnd?(mode: TransactionMode): string | undefined
  /** Whether a statement commits the open transaction, as DDL does in some databases. */
  commitsByItself?(sql: string): boolean
  /** What lets a savepoint pass for a transaction: one that only reads, and a check of the deferred constraints. */
  readonly savepoints?: { readonly readOnly: string; readonly checkDeferred: string }
  /** Whether a batch of one row is written by a single statement. Absent where each is. */
  writesAtOnce?(batch: WriteBatch): boolean
  /** Whether `write` hands its one statement to the runner at once, so that it can share a round trip with others. */
  sendsAtOnce?(batch: Batch, context: WriteContext): boolean
  /** Takes the next numbers of a counter ahead of the insert. It gives no rows where that might change the outcome. */
  reserveKeys?(table: Table, counter: Column, count: number, printer: Printer): Statement
  /**
   * Carries out one batch of a flush.
   * @returns for each of its rows, the cells of `batch.returning` by column index, or nothing if no row was affected
   */
  write(batch: Batch, context: WriteContext): Promise<(Returned | undefined)[]>

  readonly schema: SchemaDialect
}
