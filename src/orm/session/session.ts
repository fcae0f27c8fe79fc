import { mayWrite } from '../changes/feed.js'
import type { LedgerEntry } from '../changes/ledger.js'
import type { Result, Statement } from '../drivers/driver.js'
import { ReadOnlyException } from '../drivers/exceptions.js'
import type { EntityManager } from '../entity-manager.js'
import { stateOf, type Scheduled } from '../entity/state.js'
import { ValidationError, warn } from '../errors.js'
import type { EntityMetadata, Table } from '../metadata/model.js'
import { Batcher } from '../query/batcher.js'
import type { FilterSelection } from '../query/filters.js'
import type { Checkpoint } from '../unit-of-work/checkpoint.js'
import { UnitOfWork } from '../unit-of-work/unit-of-work.js'
import { runInSession } from './ambient.js'
import type { Database } from './database.js'
import type { ConnectionType } from './replicas.js'
import type { FlushMode } from './settings.js'
import { Transaction } from './transaction.js'

/**
 * Where an entity manager's work happens: a unit of work, and the transaction that its statements go to.
 * `transactional` makes a child, which shares the unit of work and has a transaction of its own.
 */
export class Session {
  readonly em: EntityManager
  readonly depth: number
  readOnly: boolean
  /** Whether an update that finds no row fails the flush. */
  missingRows: 'error' | 'ignore'
  /** Stops its statements, and rules out its commit. */
  signal: AbortSignal | undefined
  /** It changes the schema, which `statementTimeout` is not meant for. */
  isUntimed: boolean
  /** Once set, every write throws what it returns. */
  refusal: (() => Error) | undefined
  /** Set on a child whose work is now its parent's. */
  merged = false
  /** What the running child would restore if it rolled back. */
  checkpoint: Checkpoint | undefined
  /** The transactions that `begin` has opened and that are still to be ended, the innermost last. */
  readonly begun: {
    readonly transaction: Transaction
    readonly checkpoint: Checkpoint
    readonly previous: Transaction | undefined
  }[] = []
  /** A `commit` has failed and rolled back, which the next `rollback` must not do again one level up. */
  hasFailedCommit = false
  /** The unit of work whose manager forwards to this session while it runs, as under `requires_new`. */
  standsIn: UnitOfWork | undefined
  /** It serves a hook or a lookup of its parent's flush. */
  isInFlush: boolean
  /** Its flush runs no hooks, and saves no stored entity that it comes across. */
  isBare = false
  /** Its streams may be read after its commit, as the body of a response is. */
  hasLateReaders = false
  /** The filters of the call that its running flush is for. */
  filterSelection: FilterSelection | undefined
  /** Is shown what the selects of entities depend on and find, for a live query. */
  onRows: ((tables: ReadonlySet<Table>, rows: readonly unknown[]) => void) | undefined
  /** Lets a lifecycle look through its state again, once hooks have run. */
  afterHooks: (() => Promise<void>) | undefined

  #transaction: Transaction | undefined
  #busy: Promise<void> | undefined
  #batcher: Batcher | undefined

  constructor(
    readonly database: Database,
    readonly unitOfWork: UnitOfWork,
    readonly makeManager: (session: Session) => EntityManager,
    readonly parent?: Session,
  ) {
    this.depth = parent ? parent.depth + 1 : 0
    this.readOnly = parent?.readOnly ?? false
    this.missingRows = parent?.missingRows ?? 'error'
    this.isInFlush = parent?.isInFlush ?? false
    this.standsIn = parent?.standsIn
    this.signal = parent?.signal
    this.isUntimed = parent?.isUntimed ?? false

    this.em = makeManager(this)
  }

  /** The transaction that is open for this session, whether or not it has begun. */
  get transaction(): Transaction | undefined {
    return this.#transaction?.open && this.#transaction.root.open ? this.#transaction : this.parent?.transaction
  }

  /** Sends this session's statements to `transaction` until it ends. It returns the one that they went to. */
  enter(transaction: Transaction | undefined): Transaction | undefined {
    const previous = this.#transaction
    this.#transaction = transaction
    return previous
  }

  get batcher(): Batcher {
    return (this.#batcher ??= new Batcher())
  }

  get isOpen(): boolean {
    return !this.refusal && (this.isInFlush || (this.parent?.isOpen ?? true))
  }

  /** A flush may be the last thing that its session does, and its hooks can still write. */
  checkOpen(): void {
    if (this.refusal) throw this.refusal()
    if (!this.isInFlush) this.parent?.checkOpen()
  }

  checkMayFlush(): void {
    this.checkOpen()
    if (!this.isInFlush) return
    throw new ValidationError(
      'FLUSH_IN_HOOK',
      'A hook cannot flush or open a transaction. What it changes is saved by the flush that runs it.',
    )
  }

  checkWritable(): void {
    if (!this.readOnly) return
    throw new ReadOnlyException({ code: '25006', message: 'Cannot write: this work was started with "readOnly".' })
  }

  /** Whether a query on these tables is to flush first. Once writes are over, there is nothing left to flush. */
  wantsFlush(tables: Iterable<Table>, mode: FlushMode = this.unitOfWork.settings.flushMode): boolean {
    const { waiting, tracked } = this.unitOfWork
    if (mode === 'commit' || this.isInFlush || (mode === 'auto' ? waiting : tracked).size === 0 || !this.isOpen)
      return false
    return mode === 'always' || [...tables].some(table => waiting.has(table))
  }

  schedule(entity: object, meta: EntityMetadata, action: Scheduled): void {
    const state = stateOf(entity)
    this.unitOfWork.schedule(state, meta, action)
    // This call came from beside the running child, not from within it, so the child's rollback must not undo it.
    this.checkpoint?.keep(state, meta)
  }

  get readsInTransaction(): boolean {
    const { transaction } = this
    return transaction !== undefined && (transaction.started || transaction.mode.isolationLevel !== undefined)
  }

  /** Work that may write, or has written, must not go by a replica's older rows unless it asks to. */
  readsFromReplica(choice: ConnectionType | undefined): boolean {
    const { replicas } = this.database
    if (!replicas.exist) return false
    if (choice) return choice === 'read'
    const { transaction } = this
    const mayWrite = transaction ? !transaction.root.mode.readOnly : this.needsPrimary
    return replicas.arePreferred && !mayWrite
  }

  get needsPrimary(): boolean {
    return this.unitOfWork.needsPrimary || this.parent?.needsPrimary === true
  }

  read(statement: Statement, connectionType?: ConnectionType): Promise<Result> {
    const { database } = this
    if (this.readsInTransaction) return this.transaction!.query(statement)
    if (!this.readsFromReplica(connectionType)) return database.runAlone(statement, 'read', this)
    this.unitOfWork.hasReplicaRows = true
    return database.replicas.serve(pool => database.runAlone(statement, 'read', this, pool), database.pool)
  }

  /**
   * Runs a statement that may write or lock. It waits for a running child, whose rollback would take it along.
   * @param entry what the feed is to know of it
   */
  async write(statement: Statement, entry?: LedgerEntry): Promise<Result> {
    this.checkOpen()
    while (this.#busy) await this.#busy
    this.checkOpen()
    if (this.transaction) {
      if (entry) this.transaction.ledger.push(entry)
      return this.transaction.query(statement)
    }
    if (!this.readOnly) return this.#writeAlone(statement, entry ? [entry] : [])
    const guard = new Transaction(this, { readOnly: true })
    return guard.query(statement).finally(() => guard.rollback())
  }

  /** Some SQL refuses to run in a transaction, so other processes are told afterwards. */
  async #writeAlone(statement: Statement, entries: readonly LedgerEntry[]): Promise<Result> {
    const { database } = this
    const result = await database.runAlone(statement, 'write', this)
    database.publish(entries, this)
    const notification = database.feed.notification(entries, this.unitOfWork.settings.schema)
    if (notification) await database.runAlone(notification, 'read', this).catch(warn)
    return result
  }

  /** Runs SQL of the user's own. There is no telling whether it writes, so it is treated as if it did. */
  execute(statement: Statement): Promise<Result> {
    return this.write(statement, mayWrite(statement.sql) ? 'anything' : undefined)
  }

  /** Runs statements that stand or fall together: in the session's transaction, or else in one of their own. */
  atomically<T>(work: (transaction: Transaction) => Promise<T>): Promise<T> {
    return this.exclusively(async () => {
      this.checkOpen()
      const own = this.transaction ? undefined : new Transaction(this, {})
      const transaction = own ?? this.transaction!
      try {
        const result = await work(transaction)
        await own?.commit()
        return result
      } catch (error) {
        transaction.doom(error)
        await own?.rollback()
        throw error
      }
    })
  }

  /** A flush has the session to itself, so what it reads, and what its hooks do, goes through a child. */
  childInFlush(transaction: Transaction): Session {
    const child = new Session(this.database, this.unitOfWork, this.makeManager, this)
    child.isInFlush = true
    child.enter(transaction)
    return child
  }

  async withinFlush(transaction: Transaction, work: (inner: Session) => Promise<void>): Promise<void> {
    const child = this.childInFlush(transaction)
    try {
      await runInSession(child, () => work(child))
      while (child.busy) await child.busy
    } finally {
      child.merged = true
    }
  }

  /** A child with the same settings and no entities. */
  withOwnUnitOfWork(transaction: Transaction | undefined, isBare = false): Session {
    const child = new Session(
      this.database,
      new UnitOfWork(this.database, this.unitOfWork.settings),
      this.makeManager,
      this,
    )
    child.unitOfWork.em = child.em
    child.isBare = isBare
    child.enter(transaction)
    return child
  }

  /** A child for reading entities that this session is not to track. */
  readingApart(transaction?: Transaction): Session {
    const child = this.withOwnUnitOfWork(transaction)
    if (!this.em.isShared) child.unitOfWork.readsFor = this.unitOfWork
    return child
  }

  /** Resolves when the running flush or child has finished. */
  get busy(): Promise<void> | undefined {
    return this.#busy
  }

  /** Runs flushes and children one at a time. If none is running, `work` starts at once. */
  async exclusively<T>(work: () => Promise<T>): Promise<T> {
    while (this.#busy) await this.#busy
    let done!: () => void
    this.#busy = new Promise(resolve => (done = resolve))
    try {
      return await work()
    } finally {
      this.#busy = undefined
      done()
    }
  }
}
