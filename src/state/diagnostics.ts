import { channel } from 'node:diagnostics_channel'
import { CommitUnknownError, failureOf, type Failure } from '../orm/errors.js'

/** What the diagnostics channels `settle:lifecycle:start` and `settle:lifecycle:end` get. The first gets only `id`. */
export interface LifecycleEvent {
  /** The same at both ends of one run. A retry is another run. */
  readonly id: number
  readonly outcome: 'committed' | 'rolled back' | 'unknown'
  readonly milliseconds: number
  readonly error: Failure | undefined
}

const [starts, ends] = [channel('settle:lifecycle:start'), channel('settle:lifecycle:end')]
let runs = 0

/** Both events are published inside the lifecycle, so a subscriber can read its state. */
export function traced<T>(attempt: { readonly committed: boolean }, run: () => Promise<T>): Promise<T> {
  if (!starts.hasSubscribers && !ends.hasSubscribers) return run()
  const [id, start] = [++runs, performance.now()]
  const end = (error: Failure | undefined, isUnknown: boolean): void => {
    const outcome = attempt.committed ? 'committed' : isUnknown ? 'unknown' : 'rolled back'
    ends.publish({ id, outcome, milliseconds: performance.now() - start, error } satisfies LifecycleEvent)
  }
  starts.publish({ id })
  const result = run()
  result.then(
    () => end(undefined, false),
    (error: unknown) => end(failureOf(error), error instanceof CommitUnknownError),
  )
  return result
}
