import knex from 'knex'
import { SettleError } from '../errors.js'
import type { Dialect } from './dialect.js'
import type { Connection, Driver, PoolOptions, Result, Statement } from './driver.js'
import { ConnectionException, connectionException, ormClosed } from './exceptions.js'

/** A connection for as long as some work has it. */
export interface Lease {
  /** Rejects with a `DriverException`. */
  query(statement: Statement): Promise<Result>
  readonly inTransaction: boolean
  readonly broken: boolean
  /** Stops the running statement, by force if asking does not help. The connection is not used again afterwards. */
  interrupt(): void
  /** Has the connection closed, in place of used again. */
  spoil(): void
  /** Gives it back. One that is broken or still in a transaction is closed. */
  release(): void
}

/** The part of knex's pool that Settle uses. */
interface Slots {
  acquire(): { promise: Promise<Pooled>; abort(): void }
  release(connection: Pooled): void
  destroy(): Promise<unknown>
}

/** How long a database gets to stop a statement, before its connection is closed. */
const CANCEL_GRACE_MS = 2000

/** The connections of a driver, in knex's pool. */
export class Pool {
  readonly size: number
  readonly #timeout: number
  readonly #slots: Slots
  #isClosed = false

  constructor(
    readonly driver: Driver,
    dialect: Dialect,
    { min = 0, max = 10, idleTimeoutMillis = 30_000, acquireTimeoutMillis = 60_000 }: PoolOptions = {},
  ) {
    this.size = driver.hasOneConnection ? 1 : max
    this.#timeout = acquireTimeoutMillis
    const client = Object.assign(new knex.Client({ client: 'settle' }), {
      acquireRawConnection: async () => new Pooled(await driver.connect(), dialect, this.#slots),
      validateConnection: (pooled: Pooled) => pooled.isFit,
      destroyRawConnection: (pooled: Pooled) => pooled.close(),
    })
    client.initializePool({
      pool: { min: Math.min(min, this.size), max: this.size, idleTimeoutMillis, acquireTimeoutMillis },
    })
    this.#slots = client.pool as unknown as Slots
  }

  /** @param signal ends the wait, with its reason */
  acquire(signal?: AbortSignal): Promise<Lease> {
    const request = this.#slots.acquire()
    const abort = (): void => request.abort()
    signal?.addEventListener('abort', abort)
    const lease = request.promise.catch((error: unknown) => {
      signal?.throwIfAborted()
      throw error instanceof SettleError ? error : this.#failure(error)
    })
    return signal ? lease.finally(() => signal.removeEventListener('abort', abort)) : lease
  }

  /** Waits for the connections that are in use. */
  async close(): Promise<void> {
    this.#isClosed = true
    await this.#slots.destroy()
    await this.driver.close?.()
  }

  #failure(error: unknown): ConnectionException {
    if (this.#isClosed) return ormClosed()
    if (!(error instanceof Error) || !/^operation timed out/.test(error.message)) return connectionException(error)
    return new ConnectionException({
      code: 'POOL_TIMEOUT',
      message: `No connection could be had within ${this.#timeout} ms: all ${this.size} are in use, or the database does not answer.`,
    })
  }
}

class Pooled implements Lease {
  readonly #connection: Connection
  readonly #dialect: Dialect
  readonly #slots: Slots
  #isSpoiled = false
  #closed: Promise<void> | undefined
  #running: Promise<unknown> | undefined

  constructor(connection: Connection, dialect: Dialect, slots: Slots) {
    this.#connection = connection
    this.#dialect = dialect
    this.#slots = slots
  }

  get inTransaction(): boolean {
    return this.#connection.inTransaction
  }

  get broken(): boolean {
    return this.#closed !== undefined || this.#connection.broken === true
  }

  get isFit(): boolean {
    return !this.broken && !this.#isSpoiled && !this.inTransaction
  }

  query(statement: Statement): Promise<Result> {
    return (this.#running = this.#connection.query(statement).catch(this.#fail))
  }

  readonly #fail = (error: unknown): never => {
    const exception = error instanceof SettleError ? error : this.#dialect.exception(error)
    if (exception instanceof ConnectionException) void this.close()
    throw exception
  }

  interrupt(): void {
    if (!this.#connection.cancel) return
    // The request may arrive late, and must then find nothing else to stop.
    this.spoil()
    const timer = setTimeout(() => void this.close(), CANCEL_GRACE_MS)
    void this.#running?.catch(() => {}).then(() => clearTimeout(timer))
    this.#connection.cancel().catch(() => {})
  }

  spoil(): void {
    this.#isSpoiled = true
  }

  release(): void {
    // Its locks must go now, not when the pool next looks at it.
    if (!this.isFit) void this.close()
    this.#slots.release(this)
  }

  close(): Promise<void> {
    return (this.#closed ??= (async () => this.#connection.close())().catch(() => {}))
  }
}
