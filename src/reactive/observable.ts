import type * as Rx from 'rxjs'
import { tell, warn } from '../orm/errors.js'
import { requirePeer } from '../orm/optional-peer.js'

export const rx = requirePeer<typeof Rx>('rxjs', 'settle-orm/rx')

/**
 * rxjs rethrows what a subscriber throws from a timer, which ends the process. This observable, and those that are
 * piped from it, make that a warning.
 */
export class Harmless<T> extends rx.Observable<T> {
  override lift<Result>(operator?: Rx.Operator<T, Result>): Rx.Observable<Result> {
    return Object.assign(new Harmless<Result>(), { source: this, operator })
  }

  override subscribe(
    first?: Partial<Rx.Observer<T>> | ((value: T) => void) | null,
    error?: ((error: unknown) => void) | null,
    complete?: (() => void) | null,
  ): Rx.Subscription {
    // An operator's own subscriber passes errors downstream. It may be of a bundle's own copy of rxjs.
    if (first && 'unsubscribe' in first && 'add' in first) return super.subscribe(first)
    const observer =
      typeof first === 'object' && first !== null
        ? first
        : { next: first ?? undefined, error: error ?? undefined, complete: complete ?? undefined }
    return super.subscribe({
      next: value => void tell(() => observer.next?.(value)),
      error: (failure: unknown) => void tell(() => (observer.error ? observer.error(failure) : warn(failure))),
      complete: () => void tell(() => observer.complete?.()),
    })
  }
}
