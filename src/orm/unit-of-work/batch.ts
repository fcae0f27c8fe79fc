import type { Column, EntityMetadata } from '../metadata/model.js'
import type { Cell, Row } from '../types/value-type.js'

// The flush plan is a list of batches: plain data that says what to write, and nothing of how.

export interface BatchRow {
  /** Its key and the values to write. Where a cell is `undefined`, the column keeps its value or gets its default. */
  readonly cells: Row
  /** The version that the stored row must have. */
  readonly version: Cell | undefined
}

/** What the database gave back for a row. For an upsert it may say whether the row is new. */
export type Returned = Row & { inserted?: boolean }

/** A timestamp that came from a Date is compared without the microseconds that the stored one may have. */
export type VersionCheck = 'exact' | 'millisecond'

/** Limits a write to rows of its class that the filters show: without the soft-deleted ones, or with them. */
export type Guard = 'alive' | 'any'

interface Rows<R> {
  readonly meta: EntityMetadata
  readonly guard?: Guard
  /** Where `key` is that of a partial index: its condition, as SQL. */
  readonly keyWhere?: string
  /** The condition under which an upsert overwrites an existing row. */
  readonly overwriteIf?: unknown
  /** The columns that identify a row. */
  readonly key: readonly Column[]
  readonly rows: readonly R[]
  readonly returning: readonly Column[]
}

export interface InsertBatch<R = BatchRow> extends Rows<R> {
  readonly operation: 'insert'
  readonly columns: readonly Column[]
  /** A row that is there already is as good as inserted. */
  readonly keepsExisting: boolean
}

export interface UpdateBatch<R = BatchRow> extends Rows<R> {
  readonly operation: 'update'
  readonly columns: readonly Column[]
  readonly raisesVersion: boolean
  readonly versionCheck: VersionCheck | undefined
}

export interface UpsertBatch<R = BatchRow> extends Rows<R> {
  readonly operation: 'upsert'
  /** What a new row gets. */
  readonly columns: readonly Column[]
  /** The part of `columns` that an existing row gets too. */
  readonly overwrite: readonly Column[]
  /** What only an existing row gets. */
  readonly onUpdate: readonly (readonly [Column, Cell])[]
  readonly versionCheck: VersionCheck | undefined
  /** Whether the caller also gave values for another unique key, on which a racing upsert may collide. */
  readonly contested: boolean
}

export interface DeleteBatch<R = BatchRow> extends Rows<R> {
  readonly operation: 'delete'
  readonly versionCheck: VersionCheck | undefined
}

/** Locks the existing rows that the next batches change, in the order of their primary keys. */
export interface LockBatch<R = BatchRow> {
  readonly operation: 'lock'
  readonly meta: EntityMetadata
  readonly targets: readonly { readonly key: readonly Column[]; readonly rows: readonly R[] }[]
}

export type WriteBatch<R = BatchRow> = InsertBatch<R> | UpdateBatch<R> | UpsertBatch<R> | DeleteBatch<R>
export type Batch<R = BatchRow> = WriteBatch<R> | LockBatch<R>
