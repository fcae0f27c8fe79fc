import { randomUUID } from 'node:crypto'
import type { Dialect } from '../drivers/dialect.js'
import type { Result, Statement } from '../drivers/driver.js'
import type { ConnectionType } from '../session/replicas.js'
import type { Session } from '../session/session.js'
import { transactionEnded } from '../session/transaction-errors.js'
import { Transaction } from '../session/transaction.js'

/** A response whose client has left may never close its stream, and must not keep a connection for ever. */
const ABANDONED_MS = 60_000

/** A cursor in the database, and the connection that it is on. */
export class ServerCursor {
  readonly transaction: Transaction | undefined
  readonly #session: Session
  readonly #statements: ReturnType<NonNullable<Dialect['cursor']>>
  readonly #own: Transaction | undefined
  readonly #loan: ReturnType<Transaction['lend']> | undefined
  readonly #outlives: boolean
  #timer: NodeJS.Timeout | undefined
  #state: 'new' | 'open' | 'closed' = 'new'

  constructor(session: Session, select: Statement, size: number, connectionType: ConnectionType | undefined) {
    const { transaction, database, hasLateReaders } = session
    // A cursor needs a transaction. With only one connection that would shut out the caller's own queries, so there the
    // cursor is one that outlives its transaction. So is one that a response may read after the commit.
    this.#own = transaction || database.hasOneConnection ? undefined : new Transaction(session, { readOnly: true })
    if (this.#own) Object.assign(this.#own, { isSilent: true, connectionType })
    this.transaction = transaction ?? this.#own
    this.#outlives = !this.#own && (!transaction || (hasLateReaders && transaction === transaction.root))
    this.#loan = this.#outlives && !database.hasOneConnection ? transaction!.lend() : undefined
    this.#session = session
    this.#statements = database.dialect.cursor!(
      `settle_${randomUUID().replaceAll('-', '')}`,
      select,
      size,
      this.#outlives,
    )
  }

  /** A cursor that outlives its transaction needs its session to itself, which a pooler does not grant. */
  static async isPossible({ database, transaction, hasLateReaders }: Session): Promise<boolean> {
    if (!database.dialect.cursor) return false
    const outlives = transaction ? hasLateReaders : database.hasOneConnection
    return !outlives || !(await database.isBehindPooler())
  }

  async next(): Promise<unknown[]> {
    clearTimeout(this.#timer)
    if (this.#state === 'closed') throw transactionEnded()
    if (this.#state === 'new') await this.#send(this.#statements.open)
    this.#state = 'open'
    const { rows } = await this.#send(this.#statements.next)
    if (this.#session.hasLateReaders) this.#timer = setTimeout(() => this.#closeIfAbandoned(), ABANDONED_MS).unref()
    return rows
  }

  async close(): Promise<void> {
    if (this.#state === 'closed') return
    this.#state = 'closed'
    clearTimeout(this.#timer)
    await (this.#own?.rollback() ?? this.#send(this.#statements.close).catch(() => {}))
    this.#loan?.giveBack()
  }

  #closeIfAbandoned(): void {
    if (this.#session.isOpen) this.#timer!.refresh()
    else void this.close()
  }

  #send(statement: Statement): Promise<Result> {
    if (this.#loan) return this.#loan.query(statement)
    if (this.transaction && (this.transaction.open || !this.#outlives)) return this.transaction.query(statement)
    return this.#session.database.runAlone(statement, 'read', this.#session)
  }
}
