import { cellsOf, rowKey } from '../metadata/cells.js'
import { Printer } from '../query/printer.js'
import { printKeys, readSelected, rootOf, selectStatement } from '../query/select.js'
import type { Session } from '../session/session.js'
import type { Transaction } from '../session/transaction.js'
import { Deferred } from '../types/value-type.js'
import type { ChangeSet } from '../unit-of-work/change-set.js'
import { groupBy } from '../unit-of-work/group-by.js'

/** For listeners, reads the rows that a flush is about to change without having loaded them. */
export async function readBefore(
  { database, unitOfWork }: Session,
  transaction: Transaction,
  changes: readonly ChangeSet[],
): Promise<void> {
  const { feed, dialect } = database
  for (const group of groupBy(changes.filter(isUnread), change => change.key)) {
    const { meta, key } = group[0]!
    const { table } = meta
    if (!feed.wantsRows(table)) continue
    const printer = new Printer(dialect, undefined, unitOfWork.settings.schema)
    const source = rootOf(table.root)
    const selection = new Set(table.columns.filter(({ derived, lazy }) => !derived && !lazy).map(({ index }) => index))
    const where = table.keys.find(index => index.columns === key)?.where ?? 'true'
    const conditions = [
      printKeys(
        printer,
        source,
        key,
        group.map(change => cellsOf(key, change.cells)),
      ),
      `(${where})`,
    ]
    const select = selectStatement(printer, source, selection, { conditions })
    const rows = new Map(
      readSelected(dialect, select, (await transaction.query(select)).rows).map(row => [rowKey(key, row), row]),
    )
    for (const change of group) change.stored = rows.get(rowKey(key, change.cells)) ?? null
  }
}

function isUnread({ operation, members, meta, baseline, key, cells }: ChangeSet): boolean {
  if (
    operation === 'insert' ||
    operation === 'drop' ||
    members.length === 0 ||
    cellsOf(key, cells).some(cell => cell instanceof Deferred)
  )
    return false
  return (
    operation === 'upsert' ||
    members[0]!.outdated ||
    !baseline ||
    meta.columns.some(({ index, lazy, derived }) => !lazy && !derived && baseline[index] === undefined)
  )
}
