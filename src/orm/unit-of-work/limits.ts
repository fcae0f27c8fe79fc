import type { Runner, WriteContext } from '../drivers/dialect.js'
import type { EntityMetadata } from '../metadata/model.js'
import { printCondition, printVisible } from '../query/conditions.js'
import { ActiveFilters, SOFT_DELETABLE_FILTER, whenPrintable } from '../query/filters.js'
import { Printer } from '../query/printer.js'
import { rootOf } from '../query/select.js'
import type { Session } from '../session/session.js'
import type { Row } from '../types/value-type.js'
import type { Batch, Guard } from './batch.js'
import type { ChangeSet } from './change-set.js'
import { Enforcement } from './enforcement.js'
import type { Gathered } from './gather.js'
import { settledKey } from './lookups.js'

/** What filters and classes mean for one round of a flush: a row that was not read must pass them to be written. */
export class Limits {
  readonly #session: Session
  readonly #filters: ActiveFilters
  readonly #toCheck: (readonly [ChangeSet, 'row' | 'links'])[] = []
  #enforcement: Enforcement | undefined

  constructor(session: Session) {
    this.#session = session
    this.#filters = new ActiveFilters(session, { selection: session.filterSelection })
  }

  /** Whether enforced filters may have a say. */
  get isEnforced(): boolean {
    return this.#enforcement !== undefined
  }

  /** Chooses what to check once it is written, and says whether there is anything. */
  async chooseChecks({ changes, graph }: Gathered): Promise<boolean> {
    const enforcement = this.#enforcement!
    const conditions = new Map<EntityMetadata, string>()
    for (const change of changes) {
      const { meta, operation, cells, members, key } = change
      if (operation === 'drop' || (operation === 'delete' && members.length > 0) || !enforcement.concerns(meta))
        continue
      if (!conditions.has(meta)) conditions.set(meta, await enforcement.describe(meta))
      const written = meta.stored.filter(
        column => cells[column.index] !== undefined && !(operation === 'update' && key.includes(column)),
      )
      const mayHide =
        operation === 'update'
          ? written.some(({ name }) => conditions.get(meta)!.includes(name))
          : operation !== 'delete'
      if (mayHide || written.some(column => column.link)) this.#toCheck.push([change, mayHide ? 'row' : 'links'])
    }
    return this.#toCheck.length + (graph?.collections.length ?? 0) + (graph?.inverses.length ?? 0) > 0
  }

  /** Gives each change the guard that it needs. */
  guard(changes: readonly ChangeSet[]): void {
    const { unitOfWork } = this.#session
    if (!unitOfWork.metadata.hasLimits && unitOfWork.settings.filters.size === 0) return
    const isLimited = new Map<EntityMetadata, boolean>()
    const enforcement = new Enforcement(this.#session, this.#filters)
    for (const change of changes) {
      const { meta } = change
      if (!isLimited.has(meta)) {
        isLimited.set(meta, meta !== meta.table.root || this.#filters.concern(meta))
        if (enforcement.concerns(meta)) this.#enforcement = enforcement
      }
      if (isLimited.get(meta) && change.operation !== 'insert') change.guard = guardOf(change)
    }
  }

  async contextFor(batch: Batch<ChangeSet>, runner: Runner): Promise<WriteContext> {
    const { database, unitOfWork } = this.#session
    const printer = (): Printer => new Printer(database.dialect, this.#filters, unitOfWork.settings.schema)
    const tellsInserts = batch.operation === 'upsert' && database.feed.wantsRows(batch.meta.table)
    if (batch.operation === 'lock' || (!batch.guard && batch.overwriteIf === undefined))
      return { runner, printer, tellsInserts }

    const source = rootOf(batch.meta)
    const filters = this.#filters.with({
      type: batch.operation === 'delete' || batch.rows[0]!.soft ? 'delete' : 'update',
      keeps: name => batch.guard === 'alive' || name !== SOFT_DELETABLE_FILTER,
    })
    const context: WriteContext = {
      runner,
      tellsInserts,
      printer: () => Object.assign(printer(), { filters }),
      guard: batch.guard && (each => printVisible(each, source)),
      overwriteIf:
        batch.overwriteIf === undefined ? undefined : each => printCondition(each, source, batch.overwriteIf),
    }
    await whenPrintable(() => [context.guard?.(context.printer()), context.overwriteIf?.(context.printer())])
    return context
  }

  /** Call it when all is sent. */
  async check({ graph }: Gathered, runner: Runner): Promise<void> {
    const enforcement = this.#enforcement!
    for (const [{ meta, cells, returned }, what] of this.#toCheck) {
      if (!returned) continue
      const row: Row = cells.slice()
      for (const { index } of meta.primaryKey) row[index] = returned[index] ?? cells[index]
      if (what === 'row') enforcement.noteRow(meta, row)
      else enforcement.noteLinks(meta, row)
    }
    const owners = [
      ...(graph?.collections ?? []).map(({ owner }) => owner),
      ...(graph?.inverses ?? []).map(([{ entity }]) => entity),
    ]
    for (const owner of owners) {
      const meta = this.#session.database.metadata.of(owner)
      const key = settledKey(meta, owner)
      if (key) enforcement.noteUnread(meta, key)
    }
    await enforcement.check(runner)
  }
}

function guardOf({ operation, members, meta, cells, soft }: ChangeSet): Guard | undefined {
  if (operation === 'upsert') return 'any'
  if (members.length > 0 && members.every(member => member.trusted)) return undefined
  const setsDeletion = meta.softDelete && !soft && cells[meta.softDelete.column.index] !== undefined
  return operation === 'delete' || setsDeletion ? 'any' : 'alive'
}
