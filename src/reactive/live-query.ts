import { createHash } from 'node:crypto'
import type { Commit } from '../orm/changes/ledger.js'
import { ConnectionException } from '../orm/drivers/exceptions.js'
import { EntityManager } from '../orm/entity-manager.js'
import type { EntityMetadata, Table } from '../orm/metadata/model.js'
import { find } from '../orm/query/find.js'
import type { ReadOptions } from '../orm/query/read-options.js'
import type { Database } from '../orm/session/database.js'
import type { Settings } from '../orm/session/settings.js'
import { Transaction } from '../orm/session/transaction.js'

interface Snapshot {
  readonly entities: object[]
  /** The same for two reads that found the same rows. */
  readonly fingerprint: string
  /** The tables whose changes could change it. */
  readonly tables: ReadonlySet<Table>
}

export async function readOnce(
  database: Database,
  settings: Settings,
  meta: EntityMetadata,
  where: unknown,
  options: ReadOptions,
): Promise<Snapshot> {
  const session = EntityManager.open(database, settings).ownSession

  const hash = createHash('sha256')
  const tables = new Set<Table>()
  session.onRows = (read, rows) => {
    hash.update(JSON.stringify(rows))
    for (const table of read) tables.add(table)
  }
  // The statements of a populate must all see the same commits.
  const transaction = new Transaction(session, { isolationLevel: 'repeatable read', readOnly: true })
  // A replica may not have the commit that has set this read off.
  transaction.connectionType = 'write'
  if (
    options.populate ||
    options.fields ||
    [meta, ...meta.subclasses].some(each => each.relations.some(relation => relation.eager)) ||
    database.events.hears('afterTransactionStart')
  )
    session.enter(transaction)
  // Without a total order, the same rows could come back as another result.
  const orderBy = [
    options.orderBy ?? [],
    meta.orderBy ?? [],
    meta.primaryKey.map(({ property }) => ({ [property]: 'asc' })),
  ].flat()
  try {
    const entities = await find(session, meta, where, { ...options, orderBy, cache: false, connectionType: 'write' })
    await transaction.commit()
    return { entities, fingerprint: hash.digest('base64'), tables: withOrigins(tables) }
  } finally {
    await transaction.rollback()
    session.unitOfWork.end()
  }
}

/** The database itself changes a row when one that it points at is deleted. */
function withOrigins(tables: Set<Table>): Set<Table> {
  for (const { links } of tables)
    for (const { foreignKey, target } of links)
      if (foreignKey?.deleteRule ?? foreignKey?.updateRule) tables.add(target.table)
  return tables
}

/** Reads, and reads again after the commits that may matter. It has at most one read running, and one waiting. */
export class LiveQuery {
  readonly #read: () => Promise<Snapshot>
  readonly #coalesce: number
  readonly #observer: { next(entities: object[]): void; error(error: unknown): void }
  #last: Snapshot | undefined
  /** While a read is running: the commits that it may have missed. */
  #missed: Commit['tables'][] | undefined
  #timer: NodeJS.Timeout | undefined
  #failures = 0
  #isStopped = false

  constructor(
    read: () => Promise<Snapshot>,
    coalesce: number,
    observer: { next(entities: object[]): void; error(error: unknown): void },
  ) {
    this.#read = read
    this.#coalesce = coalesce
    this.#observer = observer
  }

  start(): void {
    void this.#refresh()
  }

  stop(): void {
    this.#isStopped = true
    clearTimeout(this.#timer)
  }

  notice({ tables }: Pick<Commit, 'tables'>): void {
    if (this.#missed) this.#missed.push(tables)
    else if (!tables || [...tables].some(table => this.#last?.tables.has(table))) this.#schedule(this.#coalesce)
  }

  #schedule(milliseconds: number): void {
    if (!this.#isStopped) this.#timer ??= setTimeout(() => void this.#refresh(), milliseconds)
  }

  async #refresh(): Promise<void> {
    this.#timer = undefined
    const missed = (this.#missed = [])
    const previous = this.#last
    try {
      this.#last = await this.#read()
    } catch (error) {
      // Until there has been a result, a database that cannot be reached is an error to report.
      if (previous && error instanceof ConnectionException) this.#schedule(Math.min(50 * 2 ** this.#failures++, 5000))
      else this.#observer.error(error)
      return
    } finally {
      this.#missed = undefined
    }
    this.#failures = 0
    for (const tables of missed) this.notice({ tables })
    if (this.#last.fingerprint !== previous?.fingerprint) this.#observer.next(this.#last.entities)
  }
}
