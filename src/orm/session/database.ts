import type { LedgerEntry } from '../changes/ledger.js'
import type { Feed } from '../changes/feed.js'
import type { Connection, Dialect, Driver, Result, Statement } from '../drivers/driver.js'
import { ConnectionException } from '../drivers/exceptions.js'
import { CommitUnknownError, TransactionStateError } from '../errors.js'
import type { EventManager } from '../events/events.js'
import type { ResultCache } from '../query/result-cache.js'
import type { Metadata } from '../metadata/metadata.js'
import { ambientSessions } from './ambient.js'
import type { QueryLog } from './logger.js'
import { Sandboxes } from './sandbox.js'
import type { Session } from './session.js'

/** How long work may wait for a connection that the code around it holds, in case that code is not waiting for it. */
const SELF_WAIT_MS = 1000

/** What all the sessions of one ORM share. Every statement passes through here. */
export class Database {
  readonly dialect: Dialect
  readonly sandboxes = new Sandboxes(this)
  #closed: Promise<void> | undefined

  constructor(
    readonly driver: Driver,
    readonly metadata: Metadata,
    readonly log: QueryLog,
    readonly events: EventManager,
    readonly cache: ResultCache,
    readonly feed: Feed,
    readonly repositoryClass: unknown,
  ) {
    this.dialect = driver.dialect
  }

  get hasOneConnection(): boolean {
    return this.driver.poolSize === 1 || this.sandboxes.current() !== undefined
  }

  acquire(): Promise<Connection> {
    if (this.#closed)
      return Promise.reject(new ConnectionException({ code: 'ORM_CLOSED', message: 'This ORM was closed.' }))
    const sandbox = this.sandboxes.current()
    if (sandbox) return sandbox.lend(this.#heldByCaller().at(-1))
    const connection = this.driver.acquire()
    return this.#callerHoldsPool() ? this.#unlessStuck(connection) : connection
  }

  send(connection: Connection, statement: Statement, session: Session): Promise<Result> {
    return this.log.watches(statement) ? this.#sendAndLog(connection, statement, session) : connection.query(statement)
  }

  /** Sends a COMMIT, or a write that commits by itself. */
  async sendCommitting(connection: Connection, statement: Statement, session: Session): Promise<Result> {
    const couldArrive = !connection.broken
    try {
      return await this.send(connection, statement, session)
    } catch (error) {
      if (!couldArrive || !(error instanceof ConnectionException)) throw error
      this.feed.publish(['anything'])
      throw new CommitUnknownError(error)
    }
  }

  /** Runs one statement outside any transaction, and holds a connection only for that long. */
  async runAlone(statement: Statement, effect: 'read' | 'write', session: Session): Promise<Result> {
    const connection = await this.acquire()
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

  close(): Promise<void> {
    return (this.#closed ??= this.feed.close().then(() => this.driver.close()))
  }

  async #sendAndLog(connection: Connection, statement: Statement, session: Session): Promise<Result> {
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

  #heldByCaller(): Connection[] {
    return [
      ...new Set(
        ambientSessions().flatMap(session => (session.database === this && session.transaction?.connection) || []),
      ),
    ]
  }

  #callerHoldsPool(): boolean {
    return ambientSessions().length >= this.driver.poolSize && this.#heldByCaller().length >= this.driver.poolSize
  }

  #unlessStuck(pending: Promise<Connection>): Promise<Connection> {
    return new Promise((resolve, reject) => {
      let gaveUp = false
      const timer = setTimeout(() => {
        gaveUp = this.#callerHoldsPool()
        if (gaveUp) reject(stuck(this.driver.poolSize))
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
