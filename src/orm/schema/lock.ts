import { setTimeout as sleep } from 'node:timers/promises'
import { has } from '../drivers/capabilities.js'
import type { Runner } from '../drivers/dialect.js'
import { DriverException } from '../drivers/exceptions.js'
import type { Session } from '../session/session.js'
import { Transaction } from '../session/transaction.js'

const RETRY_MS = 100

/** Runs `work` in a transaction that subscribers do not hear of, or in a savepoint of `parent`, and commits that. */
export async function inSilence<T>(
  session: Session,
  work: (transaction: Transaction) => Promise<T>,
  parent?: Transaction,
  changesSchema?: boolean,
): Promise<T> {
  // What is read after waiting for the lock must not come from an earlier snapshot.
  const transaction = new Transaction(session, { isolationLevel: 'read committed', changesSchema }, parent)
  transaction.isSilent = true
  try {
    await transaction.start()
    const result = await work(transaction)
    await transaction.commit()
    return result
  } finally {
    await transaction.rollback()
  }
}

/** Runs `work` in a transaction that is fit for DDL, and that has the lock on the schema. */
export function changingSchema<T>(
  session: Session,
  work: (transaction: Transaction) => Promise<T>,
  { parent, onWait }: { parent?: Transaction | undefined; onWait?: () => void } = {},
): Promise<T> {
  const { schema } = session.database.dialect
  const locked = async (transaction: Transaction): Promise<T> => {
    await takeLock(() => transaction.query(schema.tryLock('commit')), onWait)
    return work(transaction)
  }
  return inSilence(untimed(session), locked, parent, true)
}

export function untimed(session: Session): Session {
  return Object.assign(session.em.fork().ownSession, { isUntimed: true })
}

/** Sends statements that a dialect has written for a change of the schema. */
export async function runDdl({ database }: Session, runner: Runner, statements: readonly string[]): Promise<void> {
  const { apply } = database.dialect.schema
  for (const [at, sql] of statements.entries()) {
    const send = (): Promise<unknown> => runner.query({ sql })
    await (apply ? apply(runner, sql, send) : send()).catch((error: unknown) => {
      if (error instanceof DriverException && !has(database.dialect, 'transactional DDL'))
        error.message += `\nIt came from: ${sql}\nDDL commits by itself here, so what ran before it stays: ${statements.slice(0, at).join('; ') || 'nothing'}`
      throw error
    })
  }
}

/**
 * Takes the lock that keeps changes to the schema apart, which dies with its connection. It asks again and again: a
 * statement that waited for it would deadlock with the holder's CREATE INDEX CONCURRENTLY.
 */
export async function takeLock(ask: () => Promise<{ count: number }>, onWait?: () => void): Promise<void> {
  for (let tries = 0; (await ask()).count === 0; tries++) {
    if (tries === 0) onWait?.()
    await sleep(RETRY_MS)
  }
}
