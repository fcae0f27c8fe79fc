import type { OperatorFunction } from 'rxjs'
import { checkCount, checkFunctions, checkOptions, invalidOption } from '../orm/options.js'
import type { Orm } from '../orm/orm.js'
import { checkOrm, runEntry } from '../state/lifecycle.js'
import { checkLifecycleOptions, ENTRY_OPTIONS, type EntryOptions } from '../state/options.js'
import { rx } from './observable.js'

/** How the lifecycle of each value runs, and how many run at once. */
export interface InLifecycleOptions<Value> extends EntryOptions {
  /** How many values are handled at once. The default is 1, which keeps their order. */
  concurrency?: number
  /** Is told of a value that failed, and the stream goes on. Without it, the stream ends with that error. */
  onError?: (error: unknown, value: Value) => unknown
}

/** An operator that handles each value in a lifecycle of its own, and emits the result after the commit. */
export function inLifecycle<Value, Result>(
  orm: Orm,
  handler: (value: Value) => Result | Promise<Result>,
  options: InLifecycleOptions<Value> = {},
): OperatorFunction<Value, Result> {
  checkOrm('inLifecycle', orm)
  checkOptions('inLifecycle', options, [...ENTRY_OPTIONS, 'concurrency', 'onError'])
  const { concurrency = 1, onError, ...lifecycleOptions } = options
  checkLifecycleOptions('inLifecycle', lifecycleOptions)
  checkFunctions('inLifecycle', { handler }, true)
  checkFunctions('inLifecycle', { onError })
  if (concurrency !== Infinity) checkCount('inLifecycle', 'concurrency', concurrency)
  if (concurrency === 0) throw invalidOption('inLifecycle', 'concurrency', 'at least 1')

  const handle = async (value: Value): Promise<Result[]> => {
    const outcome = await runEntry(orm, () => handler(value), lifecycleOptions)
    if (!outcome.failed) return outcome.committed ? [outcome.value] : []
    if (!onError) throw outcome.error
    await onError(outcome.error, value)
    return []
  }
  return source => source.pipe(rx.mergeMap(handle, concurrency), rx.mergeAll())
}
