import type { Result, Statement } from '../drivers/driver.js'
import { stateOf, type EntityState } from '../entity/state.js'
import { cellsOf } from '../metadata/cells.js'
import type { EntityMetadata } from '../metadata/model.js'
import { checkChoice, checkOptions } from '../options.js'
import type { Session } from '../session/session.js'
import { FlushMode } from '../session/settings.js'
import type { Row } from '../types/value-type.js'
import { groupBy } from '../unit-of-work/group-by.js'
import { absorb, hydrate, type Refresh } from '../unit-of-work/hydrate.js'
import { identity, rowsByKey } from './batched-rows.js'
import { printVisible } from './conditions.js'
import { ActiveFilters, whenPrintable } from './filters.js'
import { NO_HINT, type Hint } from './hints.js'
import { fingerprint, Printer } from './printer.js'
import type { ReadOptions } from './read-options.js'
import { readSelected, rootOf, type Select } from './select.js'

/** One call of a finder, with all the statements that it takes. */
export class Reading {
  readonly filters: ActiveFilters
  /** Whether its statements may serve other calls too. */
  readonly isShareable: boolean
  readonly #logging: Statement['logging']
  #unannounced: EntityState[] | undefined
  #behind: Set<EntityState> | undefined
  #wasCached = false

  constructor(
    readonly session: Session,
    readonly options: ReadOptions = {},
    filters?: ActiveFilters,
  ) {
    const { cache, logging, loggerContext, flushMode, connectionType } = options
    if (connectionType) checkChoice('find', 'connectionType', connectionType, ['read', 'write'])
    if (flushMode) checkChoice('find', 'flushMode', flushMode, Object.values(FlushMode))
    checkOptions('logging', logging, ['label', 'enabled'])
    this.filters = filters ?? new ActiveFilters(session, { selection: options.filters })
    this.#logging = (logging ?? loggerContext) && { ...logging, context: loggerContext }
    this.isShareable = !cache && !this.#logging && !connectionType
  }

  printer(): Printer {
    const { database, unitOfWork } = this.session
    return new Printer(database.dialect, this.filters, unitOfWork.settings.schema)
  }

  print<T>(build: (printer: Printer) => T): Promise<T> {
    return whenPrintable(() => build(this.printer()))
  }

  /** Prints a query, and first flushes what it must not miss. */
  async prepare<T>(build: (printer: Printer) => T): Promise<T> {
    const [printed, { tables }] = await this.print(printer => [build(printer), printer] as const)
    if (!this.session.wantsFlush(tables, this.options.flushMode)) return printed
    await this.session.em.flush()
    // An entity in the condition may have a key by now.
    return this.print(build)
  }

  /** Tells one set of conditions that filters put on an entity from another. It is empty where there are none. */
  signature(meta: EntityMetadata): string | Promise<string> {
    if (!this.filters.concern(meta)) return ''
    return this.print(printer => printVisible(printer, rootOf(meta)) + fingerprint(printer.values))
  }

  labelled(statement: Statement): Statement {
    return this.#logging ? { ...statement, logging: this.#logging } : statement
  }

  send(statement: Statement, effect: 'read' | 'write' = 'read'): Promise<Result> {
    const { session } = this
    const { cache, sandboxes } = session.database
    const plan = effect === 'read' && !this.options.refresh ? cache.planFor(this.options.cache) : undefined
    const labelled = this.labelled(statement)
    const send = (): Promise<Result> =>
      effect === 'read' ? session.read(labelled, this.options.connectionType) : session.write(labelled)
    // What a transaction reads may never be committed, and what it has written is not in the cache.
    if (!plan || session.readsInTransaction || sandboxes.current()) return send()
    this.#wasCached = true
    return cache.through(plan, statement, send)
  }

  async rows(select: Select, effect?: 'read' | 'write'): Promise<Row[]> {
    const { rows } = await this.send(select, effect)
    this.session.onRows?.(select.tables, rows)
    return readSelected(this.session.database.dialect, select, rows)
  }

  /** Turns rows that passed the filters with this `signature` into entities. */
  entities(
    meta: EntityMetadata,
    rows: readonly Row[],
    hint: Hint,
    signature: string | undefined,
    least: Refresh = 'none',
  ): object[] {
    const { unitOfWork } = this.session
    const refresh = this.options.refresh ? 'overwrite' : least === 'none' && (hint.lazy || hint.all) ? 'merge' : least
    const states = hydrate(unitOfWork, meta, rows, {
      refresh,
      mayBeOld: this.#wasCached,
      isPartial: Boolean(hint.fields ?? hint.excluded),
    })
    return states.map(state => {
      state.seenThrough = signature
      this.notice(state)
      return state.entity
    })
  }

  notice(state: EntityState): void {
    if (state.unannounced) (this.#unannounced ??= []).push(state)
    if (state.stale) (this.#behind ??= new Set()).add(state)
  }

  /** Call it when everything is populated. It catches up, and runs the `onLoad` hooks. */
  finish(): Promise<void> | undefined {
    if (this.#behind) return this.catchUp().then(() => this.finish())
    return this.#unannounced && this.#announce(this.#unannounced.splice(0))
  }

  /** Reads again the columns that entities had loaded before, where this read has renewed only the others. */
  async catchUp(): Promise<void> {
    const { unitOfWork, database } = this.session
    const behind = [...(this.#behind ?? [])].filter(state => state.stale)
    this.#behind = undefined
    for (const states of groupBy(behind, ({ entity }) => database.metadata.of(entity))) {
      const meta = database.metadata.of(states[0]!.entity)
      const seen = states.map(({ snapshot, ancestry }) => snapshot ?? ancestry!.snapshot)
      const loaded = meta.columns.filter(({ index }) => seen.some(row => row[index] !== undefined))
      const fields = new Set(loaded.map(column => column.property))
      const keys = seen.map(row => cellsOf(meta.primaryKey, row))
      const rows = await rowsByKey(this, meta, keys, { ...NO_HINT, fields, lazy: fields })
      for (const [at, state] of states.entries()) {
        const row = rows.get(identity(meta, keys[at]!))
        if (row) absorb(unitOfWork, state, row, this.options.refresh ? 'overwrite' : 'merge')
      }
    }
  }

  async #announce(states: readonly EntityState[]): Promise<void> {
    const { em, database } = this.session
    for (const { entity, unannounced } of states) {
      if (!unannounced) continue
      stateOf(entity).unannounced = false
      const meta = database.metadata.of(entity)
      for (const hook of database.events.listeners('onLoad', meta)) await hook.call(entity, { entity, em, meta })
    }
  }
}
