import { Printer } from '../query/printer.js'
import type { Session } from '../session/session.js'
import type { Batch } from './batch.js'
import type { ChangeSet } from './change-set.js'
import type { FutureKeys } from './future-keys.js'
import { groupBy } from './group-by.js'
import type { Trip } from './trip.js'

/** In a larger flush, a round trip is too small a part to be worth saving. */
const MAX_ROWS = 1000

/**
 * Each level of new rows would wait a round trip for the keys of the one above. So where a trip must end, it also
 * reserves the keys that the rest of the plan will wait for, and all of that can go in the next one.
 * @param batches the plan, in which it replaces the inserts that have got their keys
 * @param from where the rest starts
 */
export function reserveKeys(
  batches: Batch<ChangeSet>[],
  from: number,
  futureKeys: FutureKeys,
  trip: Trip,
  { database: { dialect }, unitOfWork }: Session,
): void {
  const rest = batches.slice(from).filter(batch => batch.operation !== 'lock')
  if (rest.length < 2 || rest.reduce((sum, batch) => sum + batch.rows.length, 0) > MAX_ROWS) return
  const awaited = new Set(rest.flatMap(batch => futureKeys.awaitedBy(batch)))
  const inserts = rest.filter(batch => batch.operation === 'insert')

  for (const group of groupBy(inserts, batch => batch.meta.table)) {
    const { table, primaryKey } = group[0]!.meta
    const counter = primaryKey.find(column => column.autoincrement)
    // All the new rows of the table get theirs, so that the numbers follow the order of the plan.
    const rows = counter ? group.flatMap(batch => batch.rows).filter(row => row.cells[counter.index] === undefined) : []
    if (!counter || !rows.some(row => awaited.has(row))) continue
    const statement = dialect.reserveKeys!(
      table,
      counter,
      rows.length,
      new Printer(dialect, undefined, unitOfWork.settings.schema),
    )
    trip.add(async runner => {
      const keys = dialect.readRows([counter], (await runner.query(statement)).rows)
      return () => {
        if (keys.length === 0) return
        for (const [at, row] of rows.entries()) row.cells[counter.index] = keys[at]![0]
        for (const batch of group)
          batches[batches.indexOf(batch)] = { ...batch, columns: [...new Set([counter, ...batch.columns])] }
      }
    })
  }
}
