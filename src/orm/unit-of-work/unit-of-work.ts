import type { EntityManager } from '../entity-manager.js'
import { identityOf } from '../entity/key-of.js'
import { intentOf, isRemoval } from '../entity/markers.js'
import { membersOf } from '../entity/members.js'
import { stateOf, type EntityState, type Scheduled } from '../entity/state.js'
import { ValidationError } from '../errors.js'
import type { EventManager } from '../events/events.js'
import { rowKey, type RowKey } from '../metadata/cells.js'
import type { Metadata } from '../metadata/metadata.js'
import type { EntityMetadata, Table } from '../metadata/model.js'
import type { Database } from '../session/database.js'
import type { Settings } from '../session/settings.js'
import type { Cell, Row } from '../types/value-type.js'
import { RowMap } from './row-map.js'
import { Tracked } from './tracked.js'

/** The entities that one entity manager knows, and will save when it is flushed. */
export class UnitOfWork {
  readonly metadata: Metadata
  readonly events: EventManager
  /** Every known entity object, in the order in which it became known. Several may stand for one row. */
  readonly tracked = new Tracked()
  /** The unsaved ones that are tracked only because a relation led to them. Each flush looks for them anew. */
  readonly reached = new Set<EntityState>()
  /** The object that queries return for each row. */
  readonly identities = new RowMap<EntityState>()
  /** The tables that have a `persist` or a `remove` waiting, which a query on them must not miss. */
  readonly waiting = new Set<Table>()
  /** The versions that rows went through in the open transaction, oldest first. */
  readonly ownVersions = new RowMap<{ versions: readonly Cell[]; writer: { pending: boolean } }>()
  /** In a lifecycle: the filters whose parameters are decided. */
  decidedFilters: Set<string> | undefined
  /** It has written, or may, so it does not read from replicas. */
  needsPrimary = false
  /** Some of its entities may have come from a replica. */
  hasReplicaRows = false
  /** Its work is over, so its entities are now someone's cache. */
  ended = false
  /** The one that it reads untracked entities for, which may trust what it has seen. */
  readsFor: UnitOfWork | undefined
  em!: EntityManager

  constructor(
    { metadata, events }: Database,
    public settings: Settings,
  ) {
    this.metadata = metadata
    this.events = events
  }

  /** Whether it is that of a lifecycle which has yet to end. */
  get isRunning(): boolean {
    return this.decidedFilters !== undefined && !this.ended
  }

  track(state: EntityState, meta: EntityMetadata): void {
    this.tracked.set(state, meta)
    if (state.snapshot) this.register(state, meta)
  }

  /** Tracks an entity that was made for a row, as the one that queries return for it. */
  enrol(state: EntityState, meta: EntityMetadata): void {
    this.identities.of(meta).set(rowKey(meta.primaryKey, state.snapshot!)!, state)
    this.tracked.set(state, meta)
  }

  /** Adds the entities that were found in application state. */
  adopt(found: readonly object[]): void {
    let kept: Set<object> | undefined
    for (const entity of found) {
      const state = stateOf(entity)
      if (this.reached.size > 0) this.reached.delete(state)
      this.track(state, this.metadata.of(entity))
      if (state.replaces) this.#supersede(state, (kept ??= new Set(found)))
    }
  }

  /** A patch of an entity that waits to be inserted is inserted in its place, not beside it. */
  #supersede(copy: EntityState, kept?: ReadonlySet<object>): void {
    let original = copy.replaces
    while (original && !this.tracked.has(original)) original = original.replaces
    if (!original || original.snapshot || kept?.has(original.entity) || !(kept || original.leadsCopies)) return
    if (identityOf(original.entity) !== identityOf(copy.entity)) return
    original.scheduled = undefined
    this.tracked.delete(original)
  }

  /** Makes a stored entity the one that queries return for its row, unless a living one already is. */
  register(state: EntityState, meta: EntityMetadata): EntityState {
    const key = rowKey(meta.primaryKey, state.snapshot!)!
    const table = this.identities.of(meta)
    const present = table.get(key)
    if (present?.standsForRow) return present
    table.set(key, state)
    return state
  }

  schedule(state: EntityState, meta: EntityMetadata, action: Scheduled): void {
    if (
      (action === 'delete' || action === 'purge') &&
      state.scheduled === 'persist' &&
      !state.snapshot &&
      !state.ancestry
    ) {
      // It never had a row, and one that happens to have its key is not to be deleted.
      state.scheduled = undefined
      state.gone = true
    } else {
      state.scheduled = action
    }
    this.reached.delete(state)
    this.track(state, meta)
    if (state.replaces) this.#supersede(state)
    this.#await(meta)
  }

  /** What it cascades to is waiting as well. */
  #await(meta: EntityMetadata): void {
    if (this.waiting.has(meta.table)) return
    this.waiting.add(meta.table)
    for (const { target } of meta.relations) this.#await(target)
  }

  /** The entity for a row, loaded or not. */
  known(meta: EntityMetadata, key: Row): EntityState | undefined {
    const state = this.identities.get(meta, rowKey(meta.primaryKey, key))
    return state?.standsForRow ? state : undefined
  }

  /** The entity that answers a lookup by key with no query: one that was seen to pass these very filters. */
  lookUp(meta: EntityMetadata, key: RowKey, signature: string): EntityState | undefined {
    const state = this.identities.get(meta, key)
    if (!state?.standsForRow || !this.isCurrent(state) || (signature !== '' && state.seenThrough !== signature))
      return undefined
    const actual = this.tracked.get(state)!
    return (actual === meta || meta.subclasses.includes(actual)) &&
      state.scheduled !== 'delete' &&
      state.scheduled !== 'purge'
      ? state
      : undefined
  }

  isCurrent(state: EntityState): boolean {
    return state.owner === this && state.initialized && !state.stale && !state.partial
  }

  /** Whether it has reached the row itself. */
  hasVerified(state: EntityState | undefined): boolean {
    return state?.verified === true && (state.owner === this || state.owner?.readsFor === this)
  }

  /** The same key means another row in another schema. */
  checkSchema(state: EntityState, meta: EntityMetadata, verb: 'save' | 'load'): void {
    const reader = meta.table.schema === '*' ? (state.owner ?? state.ancestry?.reader) : undefined
    if (!reader || reader.settings.schema === this.settings.schema) return
    throw new ValidationError(
      'OTHER_SCHEMA',
      `Cannot ${verb} this ${meta.name}: it was read from another schema. Find it in this one.`,
    )
  }

  /** Makes the next query read the rows of a table again, after a write that went past their entities. */
  distrust(table: Table): void {
    if (this.identities.has(table.root))
      for (const [, state] of this.identities.of(table.root).entries()) state.stale = true
    for (const [{ entity }, { relations }] of this.tracked) {
      for (const relation of relations) {
        const members =
          relation.kind === 'toMany' &&
          [relation.target.table, relation.mappedBy.source.table].includes(table) &&
          membersOf(entity, relation)
        if (members) members.seenThrough = undefined
      }
    }
  }

  /** Makes the next query read again what may have come from a replica. */
  distrustReplicas(): void {
    if (this.hasReplicaRows)
      for (const table of new Set([...this.tracked].map(([, meta]) => meta.table))) this.distrust(table)
    this.hasReplicaRows = false
  }

  /** Notes what a loaded row looks like at the moment when another object is made with its key. */
  recogniseCopy(copy: EntityState): void {
    if (this.tracked.size === 0) return
    const meta = this.metadata.find(copy.entity)
    if (!meta || !this.identities.has(meta)) return
    const original = this.identities.get(meta, identityOf(copy.entity, meta))
    if (original?.initialized && original.standsForRow && !isRemoval(intentOf(original))) {
      copy.ancestry = { snapshot: original.snapshot!, certain: false }
      copy.initialized = true
    }
  }

  forgetReached(): void {
    for (const state of this.reached) if (!state.snapshot) this.tracked.delete(state)
    this.reached.clear()
    this.tracked.compact()
  }

  /** Brings the indexes in line with the entities, after a rollback has restored those. */
  reindex(): void {
    this.identities.clear()
    this.waiting.clear()
    for (const [state, meta] of this.tracked) {
      if (state.snapshot) this.register(state, meta)
      if (state.scheduled) this.#await(meta)
    }
  }

  clear(): void {
    this.tracked.forEach(state => (state.scheduled = undefined))
    this.tracked.clear()
    this.reached.clear()
    this.identities.clear()
    this.waiting.clear()
  }

  /** An entity that is kept for later must not keep all the others alive. */
  end(): void {
    this.ended = true
    this.clear()
  }
}
