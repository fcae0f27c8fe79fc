import type { Result, Statement } from '../drivers/driver.js'
import { ReadOnlyException } from '../drivers/exceptions.js'
import type { EntityManager } from '../entity-manager.js'
import { stateOf } from '../entity/state.js'
import type { EntityMetadata } from '../metadata/metadata.js'
import type { Checkpoint } from '../unit-of-work/checkpoint.js'
import type { UnitOfWork } from '../unit-of-work/unit-of-work.js'
import type { Database } from './database.js'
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
  /** Once set, every write throws what it returns. */
  refusal: (() => Error) | undefined
  /** Set on a child whose work is now its parent's. */
  merged = false
  /** What the running child would restore if it rolled back. */
  checkpoint: Checkpoint | undefined

  #transaction: Transaction | undefined
  #busy: Promise<void> | undefined

  constructor(
    readonly database: Database,
    readonly unitOfWork: UnitOfWork,
    readonly makeManager: (session: Session) => EntityManager,
    readonly parent?: Session,
  ) {
    this.depth = parent ? parent.depth + 1 : 0
    this.readOnly = parent?.readOnly ?? false
    this.missingRows = parent?.missingRows ?? 'error'
    this.em = makeManager(this)
  }

  /** The transaction that is open for this session, whether or not it has begun. */
  get transaction(): Transaction | undefined {
    return this.#transaction?.open && this.#transaction.root.open ? this.#transaction : this.parent?.transaction
  }

  /** Sends this session's statements to `transaction` until it ends. */
  enter(transaction: Transaction): void {
    this.#transaction = transaction
  }

  get isOpen(): boolean {
    return !this.refusal && (this.parent?.isOpen ?? true)
  }

  checkOpen(): void {
    if (this.refusal) throw this.refusal()
    this.parent?.checkOpen()
  }

  checkWritable(): void {
    if (!this.readOnly) return
    throw new ReadOnlyException({ code: '25006', message: 'Cannot write: this work was started with "readOnly".' })
  }

  schedule(entity: object, meta: EntityMetadata, action: 'persist' | 'remove'): void {
    const state = stateOf(entity)
    this.unitOfWork.schedule(state, meta, action)
    // This call came from beside the running child, not from within it, so the child's rollback must not undo it.
    this.checkpoint?.keep(state, meta)
  }

  read(statement: Statement): Promise<Result> {
    const { transaction } = this
    const joins = transaction && (transaction.started || transaction.mode.isolationLevel)
    return joins ? transaction.query(statement) : this.database.runAlone(statement, 'read')
  }

  /** Runs a statement that may write or lock. It waits for a running child, whose rollback would take it along. */
  async write(statement: Statement): Promise<Result> {
    this.checkOpen()
    while (this.#busy) await this.#busy
    this.checkOpen()
    if (this.transaction) return this.transaction.query(statement)
    if (!this.readOnly) return this.database.runAlone(statement, 'write')
    const guard = new Transaction(this.database, { readOnly: true })
    return guard.query(statement).finally(() => guard.rollback())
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
