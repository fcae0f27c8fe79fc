import { ormClosed } from '../drivers/exceptions.js'

/** Counts the lifecycles that an ORM is to let finish before it closes. */
export class Running {
  #count = 0
  #isStopped = false
  #finished: Promise<void> | undefined
  #finish: (() => void) | undefined

  /** @param isPart whether it was started by one that is running, which may need it to finish */
  enter(isPart: boolean): void {
    if (this.#isStopped && !isPart) throw ormClosed()
    this.#count++
  }

  leave(): void {
    // One that is to be retried comes back in a moment.
    if (--this.#count === 0 && this.#finish) setImmediate(() => this.#count === 0 && this.#finish!())
  }

  /** Lets no more in, and resolves when all have left. A later call that does not wait ends the wait. */
  stop(waits: boolean): Promise<void> {
    this.#isStopped = true
    this.#finished ??= new Promise(resolve => (this.#finish = resolve))
    if (!waits || this.#count === 0) this.#finish!()
    return this.#finished
  }
}
