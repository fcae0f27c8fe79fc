import type { LedgerEntry } from '../changes/ledger.js'
import { unsupported } from '../drivers/capabilities.js'
import type { Runner } from '../drivers/dialect.js'
import type { Result, Statement, TransactionMode } from '../drivers/driver.js'
import type { Lease, Pool } from '../drivers/pool.js'
import { warn } from '../errors.js'
import { flushView } from '../events/change-view.js'
import type { TRANSACTION_EVENTS } from '../events/events.js'
import { ambientSessions } from './ambient.js'
import type { Database } from './database.js'
import { Journal } from './journal.js'
import { inOneTrip } from './pipeline.js'
import type { ConnectionType } from './replicas.js'
import type { Session } from './session.js'
import { endedBySql, failedEarlier, transactionEnded } from './transaction-errors.js'

/** A transaction, or a savepoint in one. It takes a connection and begins only when given its first statement. */
export class Transaction implements Runner {
  readonly root: Transaction
  readonly journal = new Journal()
  /** What it has written, for the feed. */
  readonly ledger: LedgerEntry[] = []
  /** Each makes an entity to insert just before the commit, when all others have their keys. */
  readonly lastRows: ((isRehearsal: boolean) => object)[] = []
  /** Whether it still takes statements. */
  open = true
  /** Whether its outcome is still to come. Entities point at this, and so do not keep the transaction alive. */
  readonly outcome = { pending: true }
  /** Set for a flush of one statement, which needs no BEGIN and COMMIT. */
  autocommit = false
  started = false
  /** It does no work on entities, so subscribers do not hear of it. */
  isSilent = false
  /** It has sent DDL that commits by itself, whether or not that succeeded. */
  hasCommittedPart = false
  /** Where it goes if it only reads. */
  connectionType: ConnectionType | undefined

  readonly #session: Session
  readonly #database: Database
  readonly #parent: Transaction | undefined
  readonly #savepoint: string
  #doom: { cause: unknown } | undefined

  // These are used on the root only.
  #connection: Lease | undefined
  #queue: Promise<unknown> = Promise.resolve()
  /** The failure of a statement, after which only a rollback may follow. PostgreSQL insists on that, and so all do. */
  #failure: { cause: unknown } | undefined
  #savepoints = 0
  #hasBegun = false
  #isRollingBack = false
  #borrowers = 0
  #opening: Promise<void> | undefined
  /** The session of the transaction event that is being emitted. */
  #listener: Session | undefined

  constructor(
    session: Session,
    readonly mode: TransactionMode,
    parent?: Transaction,
  ) {
    this.#session = session
    this.#database = session.database
    this.#parent = parent
    this.root = parent?.root ?? this
    this.#savepoint = parent ? (this.#database.sandboxes.newSavepoint() ?? `settle_${++this.root.#savepoints}`) : ''
  }

  /** The connection that it holds while it is open. */
  get connection(): Lease | undefined {
    return this.root.open ? this.root.#connection : undefined
  }

  /** Whether nothing has to be sent in it but the statement that is about to be. */
  get mayBeOneStatement(): boolean {
    return !this.started && !this.mode.isolationLevel && this.lastRows.length === 0 && !this.#database.feed.notifies
  }

  /** Whether nobody could tell if what is sent from now on were rolled back and sent again. */
  get isUnused(): boolean {
    return !this.#parent && !this.started && !this.#doom && !this.#hasStartListeners
  }

  get #hasStartListeners(): boolean {
    const { events } = this.#database
    return events.hears('beforeTransactionStart') || events.hears('afterTransactionStart')
  }

  /** Rolls back, and makes the next statement begin anew. It says whether it could. */
  startOver(): Promise<boolean> {
    return this.#inTurn(async () => {
      if (!this.open || this.#borrowers > 0) return false
      await this.#rollBackConnection()
      this.#connection?.release()
      this.#connection = this.#failure = this.#doom = undefined
      return true
    })
  }

  /** Begins now, or sets the savepoint. */
  async start(): Promise<void> {
    if (this.#parent) await this.#parent.query({ sql: `savepoint ${this.#savepoint}` })
    else await (this.#announceStart() ?? this.#inTurn(() => this.#connect()))
    this.started = true
  }

  checkOpen(): void {
    if (!this.open || !this.root.open) throw transactionEnded()
  }

  async query(statement: Statement): Promise<Result> {
    this.checkOpen()
    if (this.autocommit) return this.#database.runAlone(statement, 'write', this.#session)
    this.started = true
    const opening = this.root.#announceStart()
    if (opening) await opening.then(() => this.checkOpen())

    return this.root.#inTurn(() => this.root.#send(statement))
  }

  /** Lets a cursor go on using the connection after the commit, until it gives that back. A rollback takes it away. */
  lend(): { query(statement: Statement): Promise<Result>; giveBack(): void } {
    const send = async (statement: Statement): Promise<Result> => {
      if (!this.#connection) throw transactionEnded()
      return this.#database.send(this.#connection, statement, this.#session)
    }
    this.#borrowers++
    return {
      query: statement => (this.open ? this.query(statement) : this.#inTurn(() => send(statement))),
      giveBack: () => void (--this.#borrowers === 0 && !this.outcome.pending && this.#end()),
    }
  }

  /** Call it after a commit. It returns nothing if there is no one to tell. */
  announceCommit(): Promise<void> | undefined {
    return this.#hasBegun ? this.#emit('afterTransactionCommit') : undefined
  }

  #emit(event: (typeof TRANSACTION_EVENTS)[number]): Promise<void> | undefined {
    const { events } = this.#database
    if (this.isSilent || !events.hears(event)) return undefined
    return this.#session.withinFlush(this, inner => {
      this.#listener = inner
      return events.emit(event, { em: inner.em, uow: flushView(inner, []) })
    })
  }

  /** Other statements wait for the listeners, which may well set up the transaction for them. */
  #announceStart(): Promise<void> | undefined {
    if (!this.#hasStartListeners) return undefined
    if (this.#listener && ambientSessions().includes(this.#listener)) return undefined
    const open = async (): Promise<void> => {
      await this.#emit('beforeTransactionStart')
      await this.#inTurn(async () => this.#connection ?? this.#connect())
      await this.#emit('afterTransactionStart')
    }
    return (this.#opening ??= open().catch((error: unknown) => {
      this.doom(error)
      throw error
    }))
  }

  /** Rules out a commit, because what was written so far is not a whole piece of work. */
  doom(cause: unknown): void {
    this.#doom ??= { cause }
  }

  /** If it rejects, the transaction was rolled back, or the error is a `CommitUnknownError`. */
  async commit(): Promise<void> {
    try {
      this.checkOpen()
      this.open = false
      if (this.#parent) await this.#release(this.#parent)
      else if (this.started) await this.#inTurn(() => this.#commitConnection())
      else this.#checkDoom()
    } catch (error) {
      await this.rollback()
      throw error
    }
    this.#end()
    if (!this.#parent) this.#database.publish(this.ledger.splice(0), this.#session)
  }

  /** Never rejects: a connection that cannot roll back is closed, which has the same effect. */
  async rollback(): Promise<void> {
    if (!this.outcome.pending) return
    this.open = false
    const parent = this.#parent
    const isAnnounced = this.#hasBegun && !this.#isRollingBack
    this.#isRollingBack = true
    if (isAnnounced) await this.#emit('beforeTransactionRollback')?.catch(warn)
    if (parent && this.started) {
      const sql = `rollback to savepoint ${this.#savepoint}; release savepoint ${this.#savepoint}`
      await parent.query({ sql, control: 'undo' }).catch((error: unknown) => parent.doom(error))
    } else if (!parent) {
      await this.#inTurn(() => this.#rollBackConnection())
    }
    this.journal.undo()
    this.#end()
    if (isAnnounced) await this.#emit('afterTransactionRollback')?.catch(warn)
  }

  #end(): void {
    this.outcome.pending = false
    this.journal.forget()
    if (this.#borrowers > 0 && !this.#isRollingBack) return
    this.#connection?.release()
    this.#connection = undefined
  }

  /** A connection takes one statement at a time. */
  #inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#queue.then(work)
    this.#queue = result.catch(() => {})
    return result
  }

  async #connect(): Promise<Lease> {
    const { pool, replicas } = this.#database
    const { readOnly, isolationLevel } = this.mode
    // A replica cannot be serializable.
    const mayUseReplica =
      readOnly && isolationLevel !== 'serializable' && this.#session.readsFromReplica(this.connectionType)
    const connection = await (mayUseReplica ? replicas.serve(each => this.#begin(each), pool) : this.#begin(pool))
    this.#hasBegun = true
    return (this.#connection = connection)
  }

  async #begin(pool: Pool): Promise<Lease> {
    const { mode } = this
    const database = this.#database
    const connection = await database.acquire(this.#session.signal, pool)
    try {
      await database.send(connection, { sql: database.dialect.begin(mode), control: mode }, this.#session)
      return connection
    } catch (error) {
      if (database.dialect.afterEnd?.(mode)) connection.spoil()
      connection.release()
      throw error
    }
  }

  async #send(statement: Statement): Promise<Result> {
    if (this.#failure && statement.control !== 'undo') throw failedEarlier(this.#failure.cause)
    // Without a transaction around it, a statement would commit by itself.
    if (this.#connection?.inTransaction === false) throw endedBySql()
    const { dialect } = this.#database
    if (statement.raw && dialect.commitsByItself?.(statement.sql)) {
      if (!this.mode.changesSchema)
        throw unsupported(
          dialect.name,
          'transactional DDL',
          'This SQL would commit the open transaction, so run it outside one',
        )
      this.hasCommittedPart = true
    }
    try {
      const result = await (this.#connection
        ? this.#database.send(this.#connection, statement, this.#session)
        : this.#sendFirst(statement))
      if (!this.#connection!.inTransaction) throw endedBySql()
      this.#failure = undefined
      return result
    } catch (error) {
      const isOver = !this.#connection?.inTransaction
      if (isOver || !statement.mayFail) this.#failure ??= { cause: error }
      if (isOver) this.doom(error)
      throw error
    }
  }

  /** BEGIN shares its round trip where it can. A statement without values may be a script, which cannot. */
  async #sendFirst(statement: Statement): Promise<Result> {
    const [database, session, mode] = [this.#database, this.#session, this.mode]
    if (!database.pipelines || mode.readOnly || statement.raw || !(statement.steps ?? statement.params?.length))
      return database.send(await this.#connect(), statement, session)
    this.#connection = await database.acquire(session.signal)
    this.#hasBegun = true
    const begin = { statement: { sql: database.dialect.begin(mode), control: mode, reusable: true } }
    return database.send(this.#connection, inOneTrip([begin, ...(statement.steps ?? [{ statement }])]), session)
  }

  #checkDoom(): void {
    if (this.#doom) throw failedEarlier(this.#doom.cause)
  }

  async #release(parent: Transaction): Promise<void> {
    this.#checkDoom()
    await parent.query({ sql: `release savepoint ${this.#savepoint}` })
    parent.journal.adopt(this.journal)
    for (const entry of this.ledger) parent.ledger.push(entry)
    for (const make of this.lastRows) parent.lastRows.push(make)
  }

  async #commitConnection(): Promise<void> {
    this.#checkDoom()
    if (this.#failure) throw failedEarlier(this.#failure.cause)
    const notification = this.#database.feed.notification(this.ledger, this.#session.unitOfWork.settings.schema)
    if (notification) await this.#send(notification)
    this.#session.signal?.throwIfAborted()
    await this.#database.sendCommitting(this.#connection!, { sql: 'commit', control: 'commit' }, this.#session)
    await this.#resetConnection()
  }

  async #rollBackConnection(): Promise<void> {
    const connection = this.#connection
    if (!connection || connection.broken) return
    if (connection.inTransaction)
      await this.#database.send(connection, { sql: 'rollback', control: 'rollback' }, this.#session).catch(() => {})
    await this.#resetConnection()
  }

  #resetConnection(): Promise<unknown> | undefined {
    const sql = this.#database.dialect.afterEnd?.(this.mode)
    const connection = this.#connection!
    return sql ? connection.query({ sql }).catch(() => connection.spoil()) : undefined
  }
}
