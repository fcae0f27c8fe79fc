import { SettleError } from '../orm/errors.js'

/** Something tried to write through a lifecycle that has ended, where the write would have been lost. */
export class LifecycleEndedError extends SettleError {
  constructor(attempt: string) {
    super(
      'LIFECYCLE_ENDED',
      `Cannot ${attempt}: this lifecycle has ended. Await the work inside it, or give background work a lifecycle() of its own.`,
    )
  }
}
