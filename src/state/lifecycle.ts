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

  const outcome = await runWithRetry(orm, work, options, false)
  if (outcome.failed) throw outcome.error
  return outcome.value
}

/** How a lifecycle has ended. It may have failed after its commit, or succeeded with `discard`. */
export type Outcome<T> = { readonly committed: boolean } & (
  { readonly failed: false; readonly value: T } | { readonly failed: true; readonly error: unknown }
)

/** Runs the lifecycle of a message or a value, which is separate from any around it. It never rejects. */
export function runEntry<T>(orm: Orm, work: () => T | Promise<T>, options: LifecycleOptions): Promise<Outcome<T>> {
  return runWithRetry(orm, work, { ...options, independent: true }, true)
}

async function runWithRetry<T>(
  orm: Orm,
  work: () => T | Promise<T>,
  options: LifecycleOptions,
  isEntry: boolean,
): Promise<Outcome<T>> {
  const { running } = orm.database
  let failures = 0
  try {
    for (;;) {
      let attempt: Attempt | undefined
      try {
        attempt = new Attempt(orm, options, isEntry)
        attempt.isPart ||= failures > 0
        const value = await attempt.run(work)
        return { committed: attempt.committed, failed: false, value }
      } catch (error) {
        if (failures >= (options.retry ?? 0) || !isWorthRetrying(error))
          return { committed: attempt?.committed ?? false, failed: true, error }
      }
      if (failures++ === 0) running.enter(true)
      // The pause is random, so that the lifecycles that collided do not meet again.
      await sleep((0.5 + Math.random()) * Math.min(5 * 2 ** failures, 1000))
    }
  } finally {
    if (failures > 0) running.leave()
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
