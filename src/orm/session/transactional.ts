import type { IsolationLevel as Level, TransactionMode } from '../drivers/driver.js'
import type { EntityManager } from '../entity-manager.js'
import { checkChoice, checkOptions, invalidOption } from '../options.js'
import { Checkpoint } from '../unit-of-work/checkpoint.js'
import { flushNow } from '../unit-of-work/flush.js'
import { runInSession } from './ambient.js'
import { Session } from './session.js'
import { Transaction, transactionEnded } from './transaction.js'

/** How much of other transactions' work a transaction may see. */
export const IsolationLevel = {
  READ_UNCOMMITTED: 'read uncommitted',
  READ_COMMITTED: 'read committed',
  REPEATABLE_READ: 'repeatable read',
  SERIALIZABLE: 'serializable',
} as const satisfies Record<string, Level>
export type IsolationLevel = Level

export type TransactionOptions = TransactionMode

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
  checkOptions('transactional', options, ['isolationLevel', 'readOnly'])
  checkTransactionMode('transactional', options)
  session.checkOpen()
  return session.exclusively(async () => {
    session.checkOpen()
    const child = new Session(session.database, session.unitOfWork, session.makeManager, session)
    child.readOnly ||= options.readOnly ?? false
    const transaction = openTransaction(session, options)
    const checkpoint = (session.checkpoint = new Checkpoint(session.unitOfWork))
    try {
      await transaction.start()
      child.enter(transaction)
      const result = await runInSession(child, async () => {
        const value = await work(child.em)
        await child.exclusively(() => commit(child, transaction))
        return value
      })
      child.refusal = undefined
      child.merged = true
      return result
    } catch (error) {
      // Work that the callback left running must not carry on in the parent, where it would be committed.
      child.refusal = transactionEnded
      await transaction.rollback()
      await child.busy
      checkpoint.restore()
      throw error
    } finally {
      session.checkpoint = undefined
    }
  })
}

async function commit(child: Session, transaction: Transaction): Promise<void> {
  child.checkOpen()
  child.refusal = transactionEnded
  await flushNow(child)
  await transaction.commit()
}

function openTransaction(session: Session, { isolationLevel, readOnly }: TransactionOptions): Transaction {
  const outer = session.transaction
  if (outer && isolationLevel && isolationLevel !== outer.root.mode.isolationLevel) {
    throw invalidOption(
      'transactional',
      'isolationLevel',
      'that of the transaction around it, since this is a savepoint',
    )
  }
  if (outer && readOnly && !session.readOnly) {
    throw invalidOption('transactional', 'readOnly', 'set on the transaction around it, since this is a savepoint')
  }
  return new Transaction(session.database, { isolationLevel, readOnly: readOnly || session.readOnly }, outer)
}
