import type { Statement } from '../drivers/driver.js'
import { warn } from '../errors.js'
import type { EntityClass } from '../metadata/definition.js'
import type { Table } from '../metadata/model.js'
import { summarise, type Commit, type LedgerEntry } from './ledger.js'
import type { Notifier } from './notifier.js'

interface FeedListener {
  /** The tables whose rows it wants. Of the others it is only told that they changed. */
  readonly wantsRows?: (table: Table) => boolean
  readonly onCommit: (commit: Commit) => void
  /** The ORM was closed. */
  readonly onClose: () => void
}

/** Settle's own entities, whose rows are nobody's changes. */
export const UNREPORTED = new WeakSet<EntityClass>()

/** Tells listeners what has been committed: in this process, and through a notifier in others. */
export class Feed {
  readonly #listeners = new Set<FeedListener>()
  readonly #notifier: Notifier | undefined
  #isClosed = false

  constructor(notifier: Notifier | undefined) {
    this.#notifier = notifier
  }

  /** Whether other processes are told, from inside the transaction of each write. */
  get notifies(): boolean {
    return this.#notifier !== undefined
  }

  get isActive(): boolean {
    return this.notifies || this.#listeners.size > 0
  }

  readonly wantsRows = (table: Table): boolean =>
    this.isActive &&
    !UNREPORTED.has(table.root.class) &&
    (this.notifies || [...this.#listeners].some(listener => listener.wantsRows?.(table)))

  /** @returns the function that ends the subscription */
  subscribe(listener: FeedListener): () => void {
    if (this.#isClosed) listener.onClose()
    else this.#listeners.add(listener)
    if (this.#listeners.size > 0) this.#notifier?.listen(commit => this.#deliver(commit))
    return () => {
      this.#listeners.delete(listener)
      if (this.#listeners.size === 0) void this.#notifier?.stop()
    }
  }

  /** Resolves when the commits of other processes are being received. */
  get listening(): Promise<void> | undefined {
    return this.#notifier?.listening
  }

  /** The statement that tells other processes, if there is anything to tell. */
  notification(entries: readonly LedgerEntry[], schema: string | undefined): Statement | undefined {
    return entries.length > 0
      ? this.#notifier?.statementFor({ ...summarise(entries, this.wantsRows), schema })
      : undefined
  }

  /** It never throws, since the writer has succeeded. */
  publish(entries: readonly LedgerEntry[], schema?: string): void {
    if (this.#listeners.size === 0 || entries.length === 0) return
    try {
      this.#deliver({ ...summarise(entries, this.wantsRows), schema })
    } catch (error) {
      warn(error)
    }
  }

  async close(): Promise<void> {
    this.#isClosed = true
    for (const listener of [...this.#listeners]) listener.onClose()
    this.#listeners.clear()
    await this.#notifier?.stop()
  }

  #deliver(commit: Commit): void {
    for (const listener of [...this.#listeners]) {
      try {
        if (this.#listeners.has(listener)) listener.onCommit(commit)
      } catch (error) {
        warn(error)
      }
    }
  }
}

/** SQL that only reads need not make live queries look again. A function that writes is not seen. */
export function mayWrite(sql: string): boolean {
  return (
    !/^\s*(select|show|set|with)\b/i.test(sql) || /\b(insert|delete|merge|(?<!for\s+(no\s+key\s+)?)update)\b/i.test(sql)
  )
}
