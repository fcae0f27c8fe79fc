import { readBefore } from '../changes/read-before.js'
import { AfterCommitError, ValidationError } from '../errors.js'
import { FlushHooks } from '../events/flush-hooks.js'
import { Journal } from '../session/journal.js'
import type { Session } from '../session/session.js'
import { Transaction } from '../session/transaction.js'
import { applyRelations } from './apply-relations.js'
import { applyChange, noteVersion } from './apply.js'
import type { Batch } from './batch.js'
import type { ChangeSet } from './change-set.js'
import { completeChanges } from './complete.js'
import { executePlan, finishStep, standsAlone } from './execute.js'
import { FutureKeys } from './future-keys.js'
import { gather, type Gathered } from './gather.js'
import { Limits } from './limits.js'
import { planFlush } from './plan.js'
import { resendingOnDeadlock } from './resend.js'

const MAX_HOOK_ROUNDS = 100

/** Writes what has changed: in the session's transaction if it has one, and otherwise in one of its own. */
export async function flush(session: Session): Promise<void> {
  session.checkMayFlush()
  await session.exclusively(() => {
    session.checkOpen()
    return flushNow(session)
  })
}

/** A flush for a caller that already has the session to itself. */
export async function flushNow(session: Session): Promise<void> {
  if (session.transaction) return write(session, session.transaction, false)
  const transaction = new Transaction(session, {})
  await flushAndCommit(session, transaction)
  await announceCommit(transaction)
}

/** As `flushNow`, but subscribers hear nothing of it unless there is something to write. */
export async function flushLeftovers(session: Session): Promise<void> {
  if (session.database.events.any && (await gather(session, new Transaction(session, {}))).changes.length === 0) return
  await flushNow(session)
}

/** Writes what has changed as the last work of `transaction`, and commits it. If it rejects, all is rolled back. */
export async function flushAndCommit(session: Session, transaction: Transaction): Promise<void> {
  try {
    const isLast = transaction === transaction.root
    await write(session, transaction, isLast)
    if (isLast && transaction.lastRows.length > 0) await writeLastRows(session, transaction)

    await transaction.commit()
  } catch (error) {
    await transaction.rollback()
    session.unitOfWork.reindex()
    throw error
  }
}

/** Goes as far as the plan of a last flush, and sends none of it. The transaction is then to be rolled back. */
export async function rehearse(session: Session, transaction: Transaction): Promise<ChangeSet[]> {
  const hooks = new FlushHooks(session, transaction)
  await hooks.once('beforeFlush')
  let { changes } = await gather(session, transaction)
  for (let round = 0; await hooks.before(changes); round++) {
    if (round === MAX_HOOK_ROUNDS) throw hookLoop()
    ;({ changes } = await gather(session, transaction))
  }
  const all = [...changes, ...(await gather(withLastRows(session, transaction, true), transaction)).changes]
  const plan = prepare(session, transaction, all, new FutureKeys(all), new Limits(session))
  const planned = plan.flatMap(batch => (batch.operation === 'lock' ? [] : batch.rows))
  for (const step of planned) if (step.stepOf) finishStep(step, step.stepOf)
  return planned.filter(change => !change.stepOf)
}

export function writeLastRows(session: Session, transaction: Transaction): Promise<void> {
  return write(withLastRows(session, transaction, false), transaction, false)
}

function withLastRows(session: Session, transaction: Transaction, isRehearsal: boolean): Session {
  const apart = session.childInFlush(transaction).withOwnUnitOfWork(transaction, true)
  apart.filterSelection = false
  for (const entity of transaction.lastRows.splice(0).map(make => make(isRehearsal)))
    apart.schedule(entity, session.database.metadata.of(entity), 'persist')
  return apart
}

function hookLoop(): ValidationError {
  return new ValidationError(
    'HOOK_LOOP',
    `Hooks were still making changes after ${MAX_HOOK_ROUNDS} rounds of one flush. One probably sets itself off.`,
  )
}

export async function announceCommit(transaction: Transaction): Promise<void> {
  await transaction.announceCommit()?.catch((error: unknown) => {
    throw new AfterCommitError([error])
  })
}

/** The one write path. Hooks may change entities at any point, so with them it goes round until nothing is left. */
async function write(session: Session, transaction: Transaction, isLast: boolean): Promise<void> {
  if (!session.database.events.any || session.isBare) {
    const gathered = gather(session, transaction)
    return writeRound(session, transaction, gathered instanceof Promise ? await gathered : gathered, isLast)
  }

  const hooks = new FlushHooks(session, transaction)
  let hasWritten = false
  try {
    await hooks.once('beforeFlush')
    for (let round = 0; round < MAX_HOOK_ROUNDS; round++) {
      const gathered = await gather(session, transaction)
      if (await hooks.before(gathered.changes)) continue
      hasWritten ||= gathered.changes.length > 0
      await writeRound(session, transaction, gathered, false)
      if (await hooks.after(gathered.changes)) continue
      if (await hooks.once('afterFlush')) continue
      if (!(isLast && transaction.started && (await hooks.once('beforeTransactionCommit')))) return
    }
    throw hookLoop()
  } catch (error) {
    // What is written without what its hooks were to add is not a whole piece of work.
    if (hasWritten) transaction.doom(error)
    throw error
  }
}

/** Complete, plan, execute, apply. */
async function writeRound(
  session: Session,
  transaction: Transaction,
  gathered: Gathered,
  mayCommitAlone: boolean,
): Promise<void> {
  const { unitOfWork } = session
  const { feed, dialect } = session.database
  const { changes } = gathered
  const { journal } = transaction
  if (changes.length === 0) {
    unitOfWork.waiting.clear()
    return applyRelations(unitOfWork, journal, gathered)
  }
  const futureKeys = new FutureKeys(changes)
  const limits = new Limits(session)
  const plan = prepare(session, transaction, changes, futureKeys, limits)
  unitOfWork.waiting.clear()

  claim(changes, transaction)
  try {
    const needsCheck = limits.isEnforced && (await limits.chooseChecks(gathered))
    const written = await resendingOnDeadlock(plan, transaction, async () => {
      if (feed.isActive) await readBefore(session, transaction, changes)
      // What listeners want read back may take another statement.
      const mayBeOne =
        mayCommitAlone && transaction.mayBeOneStatement && !needsCheck && !(feed.isActive && dialect.writesAtOnce)
      transaction.autocommit = mayBeOne && standsAlone(plan, dialect)
      return executePlan(plan, session, transaction, futureKeys, limits)
    })
    transaction.ledger.push(changes)
    if (needsCheck) await limits.check(gathered, transaction)
    transaction.checkOpen()
    changes.forEach(change => change.operation === 'drop' && applyChange(unitOfWork, transaction, change))
    written.forEach(change => {
      applyChange(unitOfWork, transaction, change)
      if (!mayCommitAlone) noteVersion(unitOfWork, transaction, change)
    })
    applyRelations(unitOfWork, journal, gathered)
  } catch (error) {
    // Some of the batches may be in the transaction, and the caller may catch this error.
    transaction.doom(error)
    throw error
  }
}

/** Notes who is writing the entities, and how they were before. */
function claim(changes: readonly ChangeSet[], { journal, root }: Transaction): void {
  changes.forEach(({ members }) => {
    for (const { state } of members) {
      journal.keep(state)
      state.writer = root.outcome
    }
  })
}

/** Nothing has been sent yet, so a failure here leaves the transaction usable. */
function prepare(
  session: Session,
  transaction: Transaction,
  changes: readonly ChangeSet[],
  futureKeys: FutureKeys,
  limits: Limits,
): Batch<ChangeSet>[] {
  const journal = new Journal()
  try {
    completeChanges(changes, session.em, journal)
    futureKeys.settleEarly()
    limits.guard(changes)
    const plan = planFlush(changes, futureKeys)
    if (plan.length > 0) session.checkWritable()
    transaction.journal.adopt(journal)
    return plan
  } catch (error) {
    journal.undo()
    throw error
  }
}
