import type { Dialect, Runner } from '../drivers/driver.js'
import { NotFoundError, OptimisticLockError, ValidationError } from '../errors.js'
import { rowKey } from '../metadata/cells.js'
import type { Row } from '../types/value-type.js'
import type { Batch } from './batch.js'
import { disagree, type ChangeSet } from './change-set.js'
import { RowMap } from './row-map.js'

/** A change, and what came back for it: nothing if no row was affected. */
export type Written = readonly [change: ChangeSet, returned: Row | undefined]

/** Sends the batches in order, and checks that every row which had to be written was. */
export async function executePlan(
  plan: readonly Batch<ChangeSet>[],
  dialect: Dialect,
  runner: Runner,
  missingRows: 'error' | 'ignore',
): Promise<Written[]> {
  const written: Written[] = []
  for (const batch of plan) {
    const outcome = await dialect.write(batch, runner)
    if (batch.operation === 'lock') continue
    for (const [index, change] of batch.rows.entries()) {
      if (!outcome[index]) checkMissing(change, missingRows)
      written.push([change, outcome[index]])
    }
  }
  if (
    plan.filter(batch => batch.operation !== 'lock').length > 1 &&
    written.some(([change]) => change.key !== change.meta.primaryKey)
  )
    checkOverlaps(written)
  return written
}

/** Whether the plan is one statement after which nothing can go wrong, so that it needs no transaction. */
export function standsAlone(plan: readonly Batch<ChangeSet>[]): boolean {
  const [batch] = plan
  if (plan.length !== 1 || batch!.operation === 'lock') return false
  const { rows, returning, meta } = batch!
  // If the only row is not affected, nothing was written. Among several, the others would have to be undone.
  if (rows.length > 1 || meta.accessors.hasSetters) return false
  const { members, onUpdate } = rows[0]!
  const takesOnlyReturned = members.length === 1 && !onUpdate?.length && meta.columns.every(column => !column.onUpdate)
  return (takesOnlyReturned ? returning : meta.columns).every(column => !column.type.decodeMayFail)
}

function checkMissing(change: ChangeSet, missingRows: 'error' | 'ignore'): void {
  const { operation, subject, lacks } = change
  if (change.versionCheck || (operation === 'update' && change.meta.version && !lacks)) {
    throw new OptimisticLockError(`Cannot ${operation} ${subject}: the row was changed or deleted since it was read.`)
  }
  if (lacks) {
    throw new ValidationError(
      'VALUE_REQUIRED',
      `Cannot upsert ${subject}: there is no such row, and a value for ${lacks.label} is required to insert one.`,
    )
  }
  if (operation === 'delete' || (operation === 'update' && missingRows === 'ignore')) return
  if (operation === 'update') throw new NotFoundError(`Cannot update ${subject}: there is no such row.`)
  throw new ValidationError(
    'ROW_NOT_WRITTEN',
    `Cannot ${operation} ${change.meta.name}: the database did not store every row. A trigger or a rule may have skipped one.`,
  )
}

/** Only the database's answer shows that an upsert by a unique key hit a row which another change set also wrote. */
function checkOverlaps(written: readonly Written[]): void {
  const seen = new RowMap<ChangeSet[]>()
  for (const [change, returned] of written) {
    const { meta } = change
    if (change.operation === 'delete' || !returned) continue
    const key = rowKey(meta.primaryKey, returned) ?? rowKey(meta.primaryKey, change.cells)!
    const earlier = seen.get(meta, key) ?? []
    for (const mine of change.members) {
      for (const theirs of earlier.flatMap(other => other.members)) {
        const column = meta.columns.find(
          candidate =>
            !change.key.includes(candidate) && disagree(mine.given[candidate.index], theirs.given[candidate.index]),
        )
        if (column) throw change.conflictOver(column)
      }
    }
    seen.of(meta).set(key, [...earlier, change])
  }
}
