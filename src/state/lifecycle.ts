import { setTimeout as sleep } from 'node:timers/promises'
import { DeadlockException } from '../orm/drivers/exceptions.js'
import { OptimisticLockError, TransactionStateError } from '../orm/errors.js'
import { invalidOption } from '../orm/options.js'
import { Orm } from '../orm/orm.js'
import { Attempt } from './attempt.js'
import { checkLifecycleOptions, type LifecycleOptions } from './options.js'

/**
 * Runs `work`, saves the entities that it left in state or handled through `em()`, and returns its result.
 * If it resolves, everything was committed. If it rejects, nothing was, unless the error is an `AfterCommitError`
 * or a `CommitUnknownError`.
 */
export async function lifecycle<T>(orm: Orm, work: () => T | Promise<T>, options?: LifecycleOptions): Promise<T> {
  checkOrm('lifecycle', orm)
  if (options !== undefined) checkLifecycleOptions('lifecycle', options)
  options ??= {}

  const running = options.independent ? undefined : runningOn(orm)
  if (running) return running.join(work, options)

  for (let failures = 0; ; failures++) {
    try {
      return await new Attempt(orm, options).run(work)
    } catch (error) {
      if (failures >= (options.retry ?? 0) || !isWorthRetrying(error)) throw error
    }
    // The pause is random, so that the lifecycles that collided do not meet again.
    await sleep((0.5 + Math.random()) * Math.min(10 * 2 ** failures, 1000))
  }
}

export function checkOrm(subject: string, orm: unknown): void {
  if (!(orm instanceof Orm)) throw invalidOption(subject, 'orm', 'what Orm.init() resolves to')
}

function runningOn(orm: Orm): Attempt | undefined {
  let attempt = Attempt.current()
  while (attempt && attempt.orm !== orm) attempt = attempt.outer
  return attempt?.phase === 'running' ? attempt : undefined
}

function isWorthRetrying(error: unknown): boolean {
  if (error instanceof TransactionStateError) return isWorthRetrying(error.cause)
  return error instanceof DeadlockException || error instanceof OptimisticLockError
}
