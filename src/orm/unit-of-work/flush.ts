import { Journal } from '../session/journal.js'
import type { Session } from '../session/session.js'
import { Transaction } from '../session/transaction.js'
import { applyChange, noteVersion } from './apply.js'
import type { Batch } from './batch.js'
import type { ChangeSet } from './change-set.js'
import { collectChanges } from './collect.js'
import { completeChanges } from './complete.js'
import { executePlan, standsAlone } from './execute.js'
import { planFlush } from './plan.js'

/** Writes what has changed: in the session's transaction if it has one, and otherwise in one of its own. */
export async function flush(session: Session): Promise<void> {
  session.checkOpen()
  await session.exclusively(() => {
    session.checkOpen()
    return flushNow(session)
  })
}

/** A flush for a caller that already has the session to itself. */
export function flushNow(session: Session): Promise<void> {
  const { transaction } = session
  return transaction
    ? write(session, transaction, false)
    : flushAndCommit(session, new Transaction(session.database, {}))
}

/** Writes what has changed as the last work of `transaction`, and commits it. If it rejects, all is rolled back. */
export async function flushAndCommit(session: Session, transaction: Transaction): Promise<void> {
  try {
    await write(session, transaction, true)
    await transaction.commit()
  } catch (error) {
    await transaction.rollback()
    session.unitOfWork.reindex()
    throw error
  }
}

/** The one write path: collect, complete, plan, execute, apply. */
async function write(session: Session, transaction: Transaction, isLast: boolean): Promise<void> {
  const { unitOfWork, database } = session
  const writer = transaction.root.outcome
  const changes = collectChanges(unitOfWork, writer)
  if (changes.length === 0) return unitOfWork.waiting.clear()
  const plan = prepare(session, transaction, changes)
  unitOfWork.waiting.clear()

  transaction.autocommit = isLast && !transaction.started && !transaction.mode.isolationLevel && standsAlone(plan)
  for (const { members } of changes) {
    for (const { state } of members) {
      transaction.journal.keep(state)
      state.writer = writer
    }
  }
  try {
    const written = await executePlan(plan, database.dialect, transaction, session.missingRows)
    transaction.checkOpen()
    for (const change of changes)
      if (change.operation === 'drop') applyChange(unitOfWork, transaction, change, undefined)
    for (const [change, returned] of written) {
      applyChange(unitOfWork, transaction, change, returned)
      if (!isLast) noteVersion(unitOfWork, transaction, change, returned)
    }
  } catch (error) {
    // Some of the batches may be in the transaction, and the caller may catch this error.
    transaction.doom(error)
    throw error
  }
}

/** Nothing has been sent yet, so a failure here leaves the transaction usable. */
function prepare(session: Session, transaction: Transaction, changes: readonly ChangeSet[]): Batch<ChangeSet>[] {
  const journal = new Journal()
  try {
    completeChanges(changes, session.em, journal)
    const plan = planFlush(changes)
    if (plan.length > 0) session.checkWritable()
    transaction.journal.adopt(journal)
    return plan
  } catch (error) {
    journal.undo()
    throw error
  }
}
