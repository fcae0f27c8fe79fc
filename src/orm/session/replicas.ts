import { ConnectionException, DeadlockException } from '../drivers/exceptions.js'
import type { Pool } from '../drivers/pool.js'
import { warn } from '../errors.js'

/** Where a read goes: to a replica, or to the primary. */
export type ConnectionType = 'read' | 'write'

/** For how long a replica that has failed is passed over. */
const REST_MS = 5000

/** The replicas of a database, which take reads in turn. */
export class Replicas {
  readonly #pools: readonly Pool[]
  readonly #failedAt = new Map<Pool, number>()
  #turn = 0

  constructor(
    pools: readonly Pool[],
    /** Whether they get the reads that do not say where to go. */
    readonly arePreferred: boolean,
  ) {
    this.#pools = pools
  }

  get exist(): boolean {
    return this.#pools.length > 0
  }

  /** Runs work that only reads on a replica, and where none can serve it, on the primary. */
  async serve<T>(work: (pool: Pool) => Promise<T>, primary: Pool): Promise<T> {
    const first = this.#turn++
    for (let step = 0; step < this.#pools.length; step++) {
      const pool = this.#pools[(first + step) % this.#pools.length]!
      if (performance.now() - (this.#failedAt.get(pool) ?? -Infinity) < REST_MS) continue
      try {
        const result = await work(pool)
        this.#failedAt.delete(pool)
        return result
      } catch (error) {
        // A replica stops a query that is in the way of what it has to replay.
        if (error instanceof DeadlockException) break
        if (!(error instanceof ConnectionException)) throw error
        if (!this.#failedAt.has(pool)) warn(`A replica has failed, so its reads go elsewhere for now: ${error.message}`)
        this.#failedAt.set(pool, performance.now())
      }
    }
    return work(primary)
  }

  async close(): Promise<void> {
    await Promise.all(this.#pools.map(pool => pool.close()))
  }
}
