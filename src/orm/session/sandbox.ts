import type { Lease } from '../drivers/pool.js'
import { AsyncLocalStorage } from 'node:async_hooks'
import type { Result, Statement } from '../drivers/driver.js'
import { TransactionStateError } from '../errors.js'
import type { Database } from './database.js'

const storage = new AsyncLocalStorage<readonly Sandbox[]>()

/** Runs work so that all its transactions are savepoints of one, which is then rolled back. */
export class Sandboxes {
  readonly #database: Database
  readonly #shared = new Set<Sandbox>()
  #everUsed = false
  #savepoints = 0

  constructor(database: Database) {
    this.#database = database
  }

  /** The one that the running code is in, or else the one that takes all work on the ORM. */
  current(): Sandbox | undefined {
    if (!this.#everUsed) return undefined
    const around = storage.getStore()?.findLast(sandbox => sandbox.database === this.#database)
    if (around || this.#shared.size < 2) return around ?? [...this.#shared][0]
    throw new TransactionStateError(
      'SANDBOX',
      'Several calls of rolledBack() are running, and this work was started outside all of them.',
    )
  }

  /** Transactions share a connection here, and in MySQL a savepoint replaces an older one of its name. */
  newSavepoint(): string | undefined {
    return this.#everUsed ? `settle_sandbox_${++this.#savepoints}` : undefined
  }

  /** @param takesAll whether work from outside the callback, such as a server's, goes into it too. If not, it is a dry run. */
  async run<T>(work: () => T | Promise<T>, takesAll: boolean): Promise<T> {
    const around = storage.getStore() ?? []
    const connection = await (takesAll && !around.some(each => each.database === this.#database)
      ? this.#database.pool.acquire()
      : this.#database.acquire())
    const sandbox = new Sandbox(this.#database, connection, !takesAll)
    this.#everUsed = true
    try {
      await connection.query({ sql: this.#database.dialect.begin({}), control: {} })
      if (takesAll && around.length === 0) this.#shared.add(sandbox)
      return await storage.run([...around, sandbox], work)
    } finally {
      this.#shared.delete(sandbox)
      await sandbox.close()
      if (takesAll) this.#database.feed.publish(['anything'])
    }
  }
}

/** Lets one in at a time. */
class Turns {
  #last: Promise<void> = Promise.resolve()

  /** @returns the function that ends the turn */
  async take(): Promise<() => void> {
    const previous = this.#last
    let end!: () => void
    this.#last = new Promise(resolve => (end = resolve))
    await previous
    return end
  }
}

class Sandbox {
  readonly #connection: Lease
  readonly #turns = new Turns()
  readonly #statements = new Turns()
  #isClosed = false

  constructor(
    readonly database: Database,
    connection: Lease,
    /** Listeners hear nothing of its commits. */
    readonly isQuiet: boolean,
  ) {
    this.#connection = connection
  }

  /** @param holder the lease of a transaction around the caller, which lends the connection on in its turn */
  async lend(holder: Lease | undefined): Promise<Lease> {
    const lender = holder instanceof Savepoint && holder.sandbox === this ? holder : undefined
    const end = await (lender?.turns ?? this.#turns).take()
    if (!lender?.isOver) return new Savepoint(this, this.database.sandboxes.newSavepoint()!, end)
    end()
    return this.lend(undefined)
  }

  async send(statement: Statement): Promise<Result> {
    const end = await this.#statements.take()
    try {
      if (!this.#isClosed && this.#connection.inTransaction) return await this.#connection.query(statement)
      throw new TransactionStateError(
        'SANDBOX',
        'This work has outlived the rolledBack() or dryRun() that it was started in. Await it there.',
      )
    } finally {
      end()
    }
  }

  async close(): Promise<void> {
    const end = await this.#statements.take()
    this.#isClosed = true
    await this.#connection.query({ sql: 'rollback', control: 'rollback' }).catch(() => {})
    this.#connection.release()
    end()
  }
}

/** Passes for a connection of its own. Its transaction is a savepoint, and so is a statement outside one. */
class Savepoint implements Lease {
  readonly turns = new Turns()
  readonly broken = false
  inTransaction = false
  isOver = false
  readonly #savepoint: string
  readonly #giveBack: () => void

  constructor(
    readonly sandbox: Sandbox,
    savepoint: string,
    giveBack: () => void,
  ) {
    this.#savepoint = savepoint
    this.#giveBack = giveBack
  }

  async query(statement: Statement): Promise<Result> {
    const { control } = statement
    const end = await this.turns.take()
    try {
      if (control === 'commit') return await this.#commit()
      if (control === 'rollback') return await this.#rollBack()
      if (this.inTransaction) return await this.sandbox.send(statement)

      const readOnly =
        typeof control === 'object' && control.readOnly && this.sandbox.database.dialect.savepoints?.readOnly
      const begun = await this.sandbox.send({ sql: `savepoint ${this.#savepoint}${readOnly ? `; ${readOnly}` : ''}` })
      this.inTransaction = true
      if (control) return begun
      const result = await this.sandbox.send(statement).catch((error: unknown) => this.#fail(error))
      await this.#commit()
      return result
    } finally {
      end()
    }
  }

  // The connection is the whole sandbox's, which must not lose it.
  interrupt(): void {}
  spoil(): void {}

  release(): void {
    void this.turns.take().then(end => {
      this.isOver = true
      end()
      this.#giveBack()
    })
  }

  /** Deferred constraints are checked, as a real commit would check them. */
  async #commit(): Promise<Result> {
    const check = this.sandbox.database.dialect.savepoints?.checkDeferred
    const sql = `${check ? `${check}; ` : ''}release savepoint ${this.#savepoint}`
    const result = await this.sandbox.send({ sql }).catch((error: unknown) => this.#fail(error))
    this.inTransaction = false
    return result
  }

  #rollBack(): Promise<Result> {
    this.inTransaction = false
    return this.sandbox.send({ sql: `rollback to savepoint ${this.#savepoint}; release savepoint ${this.#savepoint}` })
  }

  async #fail(error: unknown): Promise<never> {
    await this.#rollBack().catch(() => {})
    throw error
  }
}
