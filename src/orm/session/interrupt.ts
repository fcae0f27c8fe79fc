import type { Result } from '../drivers/driver.js'
import { ConnectionException, StatementTimeoutException } from '../drivers/exceptions.js'
import type { Lease } from '../drivers/pool.js'

/**
 * Has a statement stopped when its time is up or a signal fires. It still waits for the database's answer, which alone
 * says whether a write took place.
 */
export async function interruptible(
  running: Promise<Result>,
  lease: Lease,
  milliseconds: number | undefined,
  signal: AbortSignal | undefined,
): Promise<Result> {
  let isLate = false
  const stop = (): void => lease.interrupt()
  const timer = milliseconds === undefined ? undefined : setTimeout(() => ((isLate = true), stop()), milliseconds)
  signal?.addEventListener('abort', stop)
  try {
    return await running
  } catch (error) {
    if (error instanceof ConnectionException) throw error
    signal?.throwIfAborted()
    if (!isLate) throw error
    throw new StatementTimeoutException({
      code: 'STATEMENT_TIMEOUT',
      message: `A statement took longer than the "statementTimeout" of ${milliseconds} ms, and was stopped.`,
    })
  } finally {
    clearTimeout(timer)
    signal?.removeEventListener('abort', stop)
  }
}
