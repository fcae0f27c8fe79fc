import { cellsOf, rowKey } from '../metadata/cells.js'
import type { EntityMetadata, Table } from '../metadata/model.js'
import { sameCell, type Cell, type Row } from '../types/value-type.js'
import type { ChangeSet } from '../unit-of-work/change-set.js'
import { classOf } from '../unit-of-work/class-of.js'

/** What became of one row. */
export interface RowChange {
  readonly meta: EntityMetadata
  readonly type: 'insert' | 'update' | 'delete'
  readonly key: Cell[]
  readonly before: Row | undefined
  readonly after: Row | undefined
}

/** What a transaction has committed. */
export interface Commit {
  /** Absent where any table may have changed. */
  readonly tables: ReadonlySet<Table> | undefined
  readonly rows: readonly RowChange[]
  /** Where the rows of entities with `schema: '*'` are. */
  readonly schema?: string
}

export const UNKNOWN_COMMIT: Commit = { tables: undefined, rows: [] }

/** A round of a flush, a native write, or SQL of the user's own. */
export type LedgerEntry = readonly ChangeSet[] | { readonly table: Table; rows: readonly RowChange[] } | 'anything'

/** Sums up the entries of a transaction. They are only looked into if someone listens. */
export function summarise(entries: readonly LedgerEntry[], wantsRows: (table: Table) => boolean): Commit {
  const tables = new Set<Table>()
  const rows = new Map<string, RowChange>()
  const add = (change: RowChange): void => {
    const id = `${change.meta.table.rank} ${rowKey(change.meta.primaryKey, change.key)}`
    const sum = net(rows.get(id), change)
    if (sum) rows.set(id, sum)
    else rows.delete(id)
  }
  for (const entry of entries) {
    if (entry === 'anything') continue
    if ('table' in entry) {
      tables.add(entry.table)
      entry.rows.forEach(add)
      continue
    }
    for (const change of entry) {
      if (!change.returned) continue
      tables.add(change.meta.table)
      if (change.members.length > 0 && wantsRows(change.meta.table)) add(rowChangeOf(change))
    }
  }
  return { tables: entries.includes('anything') ? undefined : tables, rows: [...rows.values()].filter(isChange) }
}

function rowChangeOf({
  meta: own,
  operation,
  soft,
  cells,
  returned,
  stored,
  baseline,
  witnessed,
}: ChangeSet): RowChange {
  const known = stored === undefined ? baseline : (stored ?? undefined)
  const isNew = operation === 'insert' || (operation === 'upsert' && (returned!.inserted ?? stored === null))
  // A column that this write has left alone was just before as it is now, whatever was read earlier.
  const isUntouched = (index: number): boolean => cells[index] === undefined && returned![index] === undefined
  const before = isNew
    ? undefined
    : known &&
      Array.from(known, (cell, index) =>
        isUntouched(index) && witnessed?.[index] !== undefined ? witnessed[index] : cell,
      )
  const meta = before ? classOf(own, before) : own
  const after: Row = []
  for (const { index, lazy } of meta.stored) {
    // An upsert was offered cells that it did not take, and has returned all that count.
    const sources = [
      returned![index],
      witnessed?.[index],
      operation === 'upsert' ? undefined : cells[index],
      before?.[index],
      isNew && !lazy ? null : undefined,
    ]
    after[index] = sources.find(cell => cell !== undefined)
  }
  const key = cellsOf(meta.primaryKey, after)
  if (operation === 'delete' || soft) return { meta, type: 'delete', key, before: before ?? key, after: undefined }
  return { meta, type: isNew ? 'insert' : 'update', key, before, after }
}

/** Several writes to one row come to one change, or to none. */
function net(earlier: RowChange | undefined, later: RowChange): RowChange | undefined {
  if (!earlier) return later
  const after =
    later.after && Array.from(later.after, (cell, index) => (cell === undefined ? earlier.after?.[index] : cell))
  if (earlier.type === 'insert') return after && { ...later, type: 'insert', before: undefined, after }
  return { ...later, type: after ? 'update' : 'delete', before: earlier.before, after }
}

function isChange({ meta, before, after }: RowChange): boolean {
  return (
    !before ||
    !after ||
    meta.stored.some(({ index }) => after[index] !== undefined && !sameCell(before[index], after[index]))
  )
}
