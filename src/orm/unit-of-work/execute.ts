import type { Dialect, Runner, WriteContext } from '../drivers/dialect.js'
import { NotFoundError, OptimisticLockError, ValidationError } from '../errors.js'
import { rowKey } from '../metadata/cells.js'
import type { Column } from '../metadata/model.js'
import type { Session } from '../session/session.js'
import type { Row } from '../types/value-type.js'
import type { Batch, Returned, UpdateBatch, WriteBatch } from './batch.js'
import { disagree, type ChangeSet } from './change-set.js'
import type { FutureKeys } from './future-keys.js'
import type { Limits } from './limits.js'
import { reserveKeys } from './reserve-keys.js'
import { RowMap } from './row-map.js'
import { checkNoneSpared } from './spared.js'
import { Trip } from './trip.js'

/**
 * Sends the batches in order, and checks that every row which had to be written was.
 * @returns the changes in that order, each with what came back for it: nothing if no row was affected
 */
export async function executePlan(
  plan: readonly Batch<ChangeSet>[],
  session: Session,
  runner: Runner,
  futureKeys: FutureKeys,
  limits: Limits,
): Promise<ChangeSet[]> {
  const { feed, dialect, pipelines } = session.database
  const written: ChangeSet[] = []
  const trip = pipelines && plan.length > 1 ? new Trip(runner) : undefined
  const batches = [...plan]

  const write = async (batch: Batch<ChangeSet>, context: WriteContext): Promise<() => unknown> => {
    const isWatched = batch.operation === 'update' && feed.wantsRows(batch.meta.table)
    const outcome = await dialect.write(isWatched ? withWholeRows(batch) : batch, context)
    return () => batch.operation !== 'lock' && takeOutcome(batch, outcome, isWatched, session, written)
  }

  for (let at = 0; at < batches.length; at++) {
    if (trip && futureKeys.awaitedBy(batches[at]!).length > 0) {
      reserveKeys(batches, at, futureKeys, trip, session)
      await trip.finish()
    }
    const batch = batches[at]!
    futureKeys.settle(batch)
    const context = await limits.contextFor(batch, runner)
    if (trip && dialect.sendsAtOnce!(batch, context)) {
      trip.add(pipeline => write(batch, { ...context, runner: pipeline }))
    } else {
      if (trip) await trip.finish()
      const take = await write(batch, context)
      take()
    }
  }
  if (trip) await trip.finish()
  if (written.some(change => !change.returned)) await checkNoneSpared(written, runner, session)
  if (
    plan.filter(batch => batch.operation !== 'lock').length > 1 &&
    written.some(change => change.key !== change.meta.primaryKey)
  )
    checkOverlaps(written)
  return written
}

function takeOutcome(
  batch: WriteBatch<ChangeSet>,
  outcome: readonly (Returned | undefined)[],
  isWatched: boolean,
  { missingRows }: Session,
  written: ChangeSet[],
): void {
  for (let index = 0; index < batch.rows.length; index++) {
    const change = batch.rows[index]!
    const row = outcome[index]
    if (isWatched) change.witnessed = row
    change.returned = isWatched && row ? only(batch.returning, row) : row
    if (change.stepOf) finishStep(change, change.stepOf)
    else if (!change.returned) checkMissing(change, missingRows)
    if (change.members.length > 0) written.push(change)
  }
}

/** Listeners are told of the row as it is stored, with what others have done to it since it was read. */
function withWholeRows(batch: UpdateBatch<ChangeSet>): UpdateBatch<ChangeSet> {
  return { ...batch, returning: batch.meta.stored.filter(column => !column.lazy || batch.returning.includes(column)) }
}

function only(columns: readonly Column[], row: Row): Row {
  const cells: Row = []
  for (const { index } of columns) cells[index] = row[index]
  return cells
}

/** A link that was left out to break a cycle is now a part of what its change has written. */
export function finishStep({ meta, cells, returned, subject }: ChangeSet, whole: ChangeSet): void {
  if (whole.returned && !returned)
    throw new NotFoundError(`Cannot link up ${subject}: the row is gone, or a filter hides it.`)
  for (const { index, primary } of meta.stored) {
    if (primary || (cells[index] ?? null) === null) continue
    whole.cells[index] = cells[index]
    for (const row of [whole.returned, whole.witnessed]) if (row?.[index] !== undefined) row[index] = cells[index]
  }
}

/** Whether the plan is one statement after which nothing can go wrong, so that it needs no transaction. */
export function standsAlone(plan: readonly Batch<ChangeSet>[], { writesAtOnce }: Dialect): boolean {
  const [batch] = plan
  if (plan.length !== 1 || batch!.operation === 'lock') return false
  const { rows, returning, meta } = batch!
  // If the only row is not affected, nothing was written. Among several, the others would have to be undone.
  if (rows.length > 1 || meta.accessors.hasSetters || writesAtOnce?.(batch!) === false) return false
  const { members, onUpdate } = rows[0]!
  const takesOnlyReturned = members.length === 1 && !onUpdate?.length && meta.columns.every(column => !column.onUpdate)
  return (takesOnlyReturned ? returning : meta.columns).every(column => !column.type.decodeMayFail)
}

function checkMissing(change: ChangeSet, missingRows: 'error' | 'ignore'): void {
  const { operation, subject, lacks, soft, guard } = change
  if (change.versionCheck || (operation === 'update' && change.meta.version && !lacks && !soft)) {
    throw new OptimisticLockError(
      `Cannot ${soft ? 'delete' : operation} ${subject}: the row was changed or deleted since it was read.`,
    )
  }
  if (lacks) {
    throw new ValidationError(
      'VALUE_REQUIRED',
      `Cannot upsert ${subject}: there is no such row, and a value for ${lacks.label} is required to insert one.`,
    )
  }
  if (operation === 'delete' || soft || (operation === 'update' && missingRows === 'ignore')) return
  if (operation === 'update') throw new NotFoundError(`Cannot update ${subject}: there is no such row.`)
  if (guard) {
    throw new ValidationError(
      'FILTER_VIOLATION',
      `Cannot upsert ${subject}: the row with this key is of another class, or a filter hides it.`,
    )
  }
  throw new ValidationError(
    'ROW_NOT_WRITTEN',
    `Cannot ${operation} ${change.meta.name}: the database did not store every row. A trigger or a rule may have skipped one.`,
  )
}

/** Only the database's answer shows that an upsert by a unique key hit a row which another change set also wrote. */
function checkOverlaps(written: readonly ChangeSet[]): void {
  const seen = new RowMap<ChangeSet[]>()
  for (const change of written) {
    const { meta, returned } = change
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
