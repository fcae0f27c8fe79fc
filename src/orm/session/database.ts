import type { Feed } from '../changes/feed.js'
import type { LedgerEntry } from '../changes/ledger.js'
import type { Options } from '../config.js'
import type { Dialect } from '../drivers/dialect.js'
import type { Result, Statement } from '../drivers/driver.js'
import { ConnectionException, ormClosed } from '../drivers/exceptions.js'
import type { Lease, Pool } from '../drivers/pool.js'
import { CommitUnknownError, TransactionStateError } from '../errors.js'
import type { EventManager } from '../events/events.js'
import type { Metadata } from '../metadata/metadata.js'
import type { ResultCache } from '../query/result-cache.js'
import { ambientSessions } from './ambient.js'
import { interruptible } from './interrupt.js'
import type { QueryLog } from './logger.js'
import type { Replicas } from './replicas.js'
import { Running } from './running.js'
import { Sandboxes } from './sandbox.js'
import type { Session } from './session.js'

/** How long work may wait for a connection that the code around it holds, in case that code is not waiting for it. */
const SELF_WAIT_MS = 1000

/** How an ORM reaches its data. */
export interface Access {
  readonly dialect: Dialect
  readonly pool: Pool
  readonly replicas: Replicas
  readonly statementTimeout: number | undefined
}

/** What all the sessions of one ORM share. Every statement passes through here. */
export class Database {
  readonly dialect: Dialect
  readonly pool: Pool
  readonly replicas: Replicas
  readonly sandboxes = new Sandboxes(this)
  readonly running = new Running()
  readonly #statementTimeout: number | undefined
  #isClosed = false
  #closing: Promise<void> | undefined

  constructor(
    { dialect, pool, replicas, statementTimeout }: Access,
    readonly metadata: Metadata,
    readonly log: QueryLog,
    readonly events: EventManager,
    readonly cache: ResultCache,
    readonly feed: Feed,
    readonly defaults: Pick<Options, 'entityRepository' | 'findOneOrFailHandler'>,
  ) {
    this.dialect = dialect
    this.pool = pool
    this.replicas = replicas
    this.#statementTimeout = statementTimeout
  }

  get hasOneConnection(): boolean {
    return this.pool.size === 1 || this.sandboxes.current() !== undefined
  }

  /** Whether several statements can share a round trip. */
  get pipelines(): boolean {
    return this.pool.driver.pipelines === true && !this.sandboxes.current()
  }

  async isBehindPooler(): Promise<boolean> {
    const { driver } = this.pool
    if ('isBehindPooler' in driver && driver.isBehindPooler === undefined) (await this.acquire()).release()
    return driver.isBehindPooler === true
  }

  acquire(signal?: AbortSignal, pool = this.pool): Promise<Lease> {
    if (this.#isClosed) return Promise.reject(ormClosed())
    const sandbox = this.sandboxes.current()
    if (sandbox) return sandbox.lend(this.#heldByCaller().at(-1))
    const connection = pool.acquire(signal)
    return pool === this.pool && this.#callerHoldsPool() ? this.#unlessStuck(connection) : connection
  }

  send(connection: Lease, statement: Statement, session: Session): Promise<Result> {
    const { signal, isUntimed } = session
    const limit = isUntimed ? undefined : this.#statementTimeout
    // What ends a transaction, or a part of one, must be seen through.
    const isInterruptible = (limit !== undefined || signal !== undefined) && typeof statement.control !== 'string'
    if (isInterruptible && signal?.aborted) return Promise.reject(signal.reason as Error)
    const running = this.log.watches(statement)
      ? this.#sendAndLog(connection, statement, session)
      : connection.query(statement)
    return isInterruptible ? interruptible(running, connection, limit, signal) : running
  }

  /** Sends a COMMIT, or a write that commits by itself. */
  async sendCommitting(connection: Lease, statement: Statement, session: Session): Promise<Result> {
    const couldArrive = !connection.broken
    // The global manager is everyone's, so one write through it says nothing about the next read.
    if (this.replicas.exist && !session.readOnly && !session.em.isShared) session.unitOfWork.needsPrimary = true
    try {
      return await this.send(connection, statement, session)
    } catch (error) {
      if (!couldArrive || !(error instanceof ConnectionException)) throw error
      this.feed.publish(['anything'])
      throw new CommitUnknownError(error)
    }
  }

  /** Runs one statement outside any transaction, and holds a connection only for that long. */
  async runAlone(statement: Statement, effect: 'read' | 'write', session: Session, pool?: Pool): Promise<Result> {
    session.signal?.throwIfAborted()
    const connection = await this.acquire(session.signal, pool)
    try {
      const result = await (effect === 'read'
        ? this.send(connection, statement, session)
        : this.sendCommitting(connection, statement, session))
      if (!connection.inTransaction) return result
      throw new TransactionStateError(
        'RAW_TRANSACTION',
        'This SQL left a transaction open on a pooled connection, so it was rolled back. Use em.transactional().',
      )
    } finally {
      connection.release()
    }
  }

  /** Tells listeners of a commit, unless it is only that of a dry run. */
  publish(entries: readonly LedgerEntry[], session: Session): void {
    if (!this.sandboxes.current()?.isQuiet) this.feed.publish(entries, session.unitOfWork.settings.schema)
  }

  /** @param waits whether the lifecycles that are running may finish first */
  close(waits: boolean): Promise<void> {
    const finished = this.running.stop(waits)
    return (this.#closing ??= finished.then(async () => {
      this.#isClosed = true
      await this.feed.close()
      await Promise.all([this.pool.close(), this.replicas.close()])
    }))
  }

  async #sendAndLog(connection: Lease, statement: Statement, session: Session): Promise<Result> {
    const start = performance.now()
    const { loggerContext } = session.unitOfWork.settings
    try {
      const result = await connection.query(statement)
      this.log.record(statement, performance.now() - start, result, loggerContext)
      return result
    } catch (error) {
      this.log.record(statement, performance.now() - start, error as Error, loggerContext)
      throw error
    }
  }

  #heldByCaller(): Lease[] {
    return [
      ...new Set(
        ambientSessions().flatMap(session => (session.database === this && session.transaction?.connection) || []),
      ),
    ]
  }

  #callerHoldsPool(): boolean {
    return ambientSessions().length >= this.pool.size && this.#heldByCaller().length >= this.pool.size
  }

  #unlessStuck(pending: Promise<Lease>): Promise<Lease> {
    return new Promise((resolve, reject) => {
      let gaveUp = false
      const timer = setTimeout(() => {
        gaveUp = this.#callerHoldsPool()
        if (gaveUp) reject(stuck(this.pool.size))
      }, SELF_WAIT_MS)
      pending
        .then(connection => (gaveUp ? connection.release() : resolve(connection)), reject)
        .finally(() => clearTimeout(timer))
    })
  }
}

function stuck(poolSize: number): TransactionStateError {
  return new TransactionStateError(
    'CONNECTION_HELD',
    `This work needs a connection of its own, but the database has ${poolSize === 1 ? 'only one' : poolSize}, held by ` +
      'the open transaction that started it. Do it in that transaction, or after it has ended (see onPersist).',
  )
}
