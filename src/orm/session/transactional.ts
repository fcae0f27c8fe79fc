import type { IsolationLevel as Level, TransactionMode } from '../drivers/driver.js'
import type { EntityManager } from '../entity-manager.js'
import { TransactionStateError } from '../errors.js'
import { checkChoice, checkOptions, invalidOption } from '../options.js'
import { Checkpoint } from '../unit-of-work/checkpoint.js'
import { announceCommit, flush, flushAndCommit } from '../unit-of-work/flush.js'
import { runInSession } from './ambient.js'
import { Session } from './session.js'
import { transactionEnded } from './transaction-errors.js'
import { Transaction } from './transaction.js'

/** How much of other transactions' work a transaction may see. */
export const IsolationLevel = {
  READ_UNCOMMITTED: 'read uncommitted',
  READ_COMMITTED: 'read committed',
  REPEATABLE_READ: 'repeatable read',
  SERIALIZABLE: 'serializable',
} as const satisfies Record<string, Level>
export type IsolationLevel = Level

/** What `transactional` does about a transaction that is open already. */
export const TransactionPropagation = {
  /** Sets a savepoint in it, or else begins one. This is the default. */
  NESTED: 'nested',
  /** Is a part of it, so that a failure fails it too, or else begins one. */
  REQUIRED: 'required',
  /** Begins another, with an entity manager and a connection of its own. */
  REQUIRES_NEW: 'requires_new',
  /** Is a part of it, and refuses to run without one. */
  MANDATORY: 'mandatory',
  /** Is a part of it, or else runs without one. */
  SUPPORTS: 'supports',
  /** Runs outside it, with an entity manager of its own. */
  NOT_SUPPORTED: 'not_supported',
  /** Refuses to run in one. */
  NEVER: 'never',
} as const
export type TransactionPropagation = (typeof TransactionPropagation)[keyof typeof TransactionPropagation]

/** How `transactional` begins its transaction, or joins one. */
export interface TransactionOptions extends TransactionMode {
  propagation?: TransactionPropagation
}

export function checkTransactionMode(subject: string, { isolationLevel, readOnly }: TransactionMode): void {
  checkChoice(subject, 'isolationLevel', isolationLevel, Object.values(IsolationLevel))
  checkChoice(subject, 'readOnly', readOnly, [true, false])
}

/** Runs `work` and a flush in a transaction, or in a savepoint if one is open. A rollback also restores entities. */
export async function transactional<T>(
  session: Session,
  work: (em: EntityManager) => T | Promise<T>,
  options: TransactionOptions = {},
): Promise<T> {
  checkOptions('transactional', options, ['isolationLevel', 'readOnly', 'propagation'])
  const { propagation = 'nested', ...mode } = options
  checkChoice('transactional', 'propagation', propagation, Object.values(TransactionPropagation))
  checkTransactionMode('transactional', mode)
  const open = session.transaction
  if (propagation === (open ? 'never' : 'mandatory')) {
    throw new TransactionStateError(
      open ? 'IN_TRANSACTION' : 'NO_TRANSACTION',
      `With the propagation "${propagation}" this must run ${open ? 'outside any' : 'in a'} transaction.`,
    )
  }
  if (propagation === 'requires_new' || (open && propagation === 'not_supported')) {
    const own = session.em.fork().ownSession
    own.standsIn = session.unitOfWork
    return runInSession(own, () =>
      transactional(own, work, { ...mode, propagation: propagation === 'requires_new' ? 'nested' : 'never' }),
    )
  }
  if (propagation === 'nested' || (!open && propagation === 'required')) return inOwnTransaction(session, work, mode)

  if (open) checkSameMode(session, open, mode)
  try {
    const result = await runInSession(session, () => work(session.em))
    if (!session.isInFlush) await flush(session)
    return result
  } catch (error) {
    open?.doom(error)
    throw error
  }
}

async function inOwnTransaction<T>(
  session: Session,
  work: (em: EntityManager) => T | Promise<T>,
  mode: TransactionMode,
): Promise<T> {
  session.checkMayFlush()
  const [result, transaction] = await session.exclusively(async () => {
    session.checkOpen()
    const child = new Session(session.database, session.unitOfWork, session.makeManager, session)
    child.readOnly ||= mode.readOnly ?? false
    const transaction = openTransaction(session, mode)
    const checkpoint = (session.checkpoint = new Checkpoint(session.unitOfWork))
    try {
      await transaction.start()
      child.enter(transaction)
      const result = await runInSession(child, async () => {
        const value = await work(child.em)
        await child.exclusively(() => {
          child.checkOpen()
          checkNoneBegun(child)
          child.refusal = transactionEnded
          return flushAndCommit(child, transaction)
        })
        return value
      })
      child.refusal = undefined
      child.merged = true
      return [result, transaction] as const
    } catch (error) {
      // Work that the callback left running must not carry on in the parent, where it would be committed.
      child.refusal = transactionEnded
      await rollBackBegun(child)
      await transaction.rollback()
      await child.busy
      checkpoint.restore()
      throw error
    } finally {
      session.checkpoint = undefined
    }
  })
  await announceCommit(transaction)
  return result
}

/** Begins a transaction, or sets a savepoint, that lasts until `commit` or `rollback`. */
export async function begin(session: Session, mode: TransactionMode = {}): Promise<void> {
  checkOptions('begin', mode, ['isolationLevel', 'readOnly'])
  checkTransactionMode('begin', mode)
  session.checkMayFlush()
  await session.exclusively(async () => {
    const transaction = openTransaction(session, mode)
    const checkpoint = new Checkpoint(session.unitOfWork)
    await transaction.start().catch(async (error: unknown) => {
      await transaction.rollback()
      throw error
    })
    session.begun.push({ transaction, checkpoint, previous: session.enter(transaction) })
  })
}

/** If it rejects, the transaction is rolled back, and the `rollback` that usually follows has nothing left to do. */
export async function commit(session: Session): Promise<void> {
  session.checkMayFlush()
  const committed = await session.exclusively(async () => {
    const { transaction, checkpoint, previous } = innermost(session, 'commit')
    try {
      await flushAndCommit(session, transaction)
    } catch (error) {
      checkpoint.restore()
      session.hasFailedCommit = true
      throw error
    } finally {
      session.begun.pop()
      session.enter(previous)
    }
    return transaction
  })
  await announceCommit(committed)
}

export async function rollback(session: Session): Promise<void> {
  if (session.hasFailedCommit) return void (session.hasFailedCommit = false)
  await session.exclusively(async () => {
    const { transaction, checkpoint, previous } = innermost(session, 'rollback')
    await transaction.rollback()
    session.begun.pop()
    session.enter(previous)
    checkpoint.restore()
  })
}

function innermost({ begun }: Session, verb: string): Session['begun'][number] {
  const last = begun.at(-1)
  if (last) return last
  throw new TransactionStateError(
    'NO_TRANSACTION',
    `em.${verb}() ends what em.begin() has begun, and nothing has been.`,
  )
}

export function checkNoneBegun({ begun }: Session): void {
  if (begun.length > 0)
    throw new TransactionStateError(
      'IN_TRANSACTION',
      'em.begin() was not followed by em.commit() or em.rollback(), so nothing was saved.',
    )
}

/** Takes back what was flushed in savepoints that were left open. */
export async function rollBackBegun({ begun }: Session): Promise<void> {
  for (const { transaction } of begun.splice(0).reverse()) await transaction.rollback()
}

function openTransaction(session: Session, mode: TransactionMode): Transaction {
  const outer = session.transaction
  if (outer) checkSameMode(session, outer, mode)
  session.hasFailedCommit = false
  if (!mode.readOnly) session.unitOfWork.distrustReplicas()
  return new Transaction(
    session,
    { isolationLevel: mode.isolationLevel, readOnly: mode.readOnly || session.readOnly },
    outer,
  )
}

function checkSameMode(session: Session, outer: Transaction, { isolationLevel, readOnly }: TransactionMode): void {
  if (isolationLevel && isolationLevel !== outer.root.mode.isolationLevel) {
    throw invalidOption(
      'transactional',
      'isolationLevel',
      'that of the transaction around it, since this is a savepoint',
    )
  }
  if (readOnly && !session.readOnly)
    throw invalidOption('transactional', 'readOnly', 'set on the transaction around it, since this is a savepoint')
}
