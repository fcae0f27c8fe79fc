import type { EntityManager } from '../entity-manager.js'
import { intentOf } from '../entity/markers.js'
import { stateOf, type EntityState } from '../entity/state.js'
import { rowKey, type RowKey } from '../metadata/cells.js'
import type { EntityMetadata, Metadata } from '../metadata/metadata.js'
import type { Cell, Row } from '../types/value-type.js'
import { RowMap } from './row-map.js'

/** The entities that one entity manager knows, and will save when it is flushed. */
export class UnitOfWork {
  /** Every known entity object, in the order in which it became known. Several may stand for one row. */
  readonly tracked = new Map<EntityState, EntityMetadata>()
  /** The object that queries return for each row. */
  readonly identities = new RowMap<EntityState>()
  /** The entities that have a `persist` or a `remove` waiting, which a query for them must not miss. */
  readonly waiting = new Set<EntityMetadata>()
  /** The versions that rows went through in the open transaction, oldest first. */
  readonly ownVersions = new RowMap<{ versions: readonly Cell[]; writer: { pending: boolean } }>()
  em!: EntityManager

  constructor(readonly metadata: Metadata) {}

  track(state: EntityState, meta: EntityMetadata): void {
    this.tracked.set(state, meta)
    if (state.snapshot) this.register(state, meta)
  }

  /** Adds the entities that were found in application state. */
  adopt(found: ReadonlyMap<object, EntityMetadata>): void {
    for (const [entity, meta] of found) {
      const state = stateOf(entity)
      this.track(state, meta)
      if (state.replaces && !found.has(state.replaces.entity)) this.#supersede(state)
    }
  }

  /** A patch of an entity that waits to be inserted is inserted in its place, not beside it. */
  #supersede(copy: EntityState): void {
    const original = copy.replaces!
    const meta = this.tracked.get(original)
    if (!meta || original.snapshot || intentOf(copy) === 'skip') return
    if (tentativeKey(meta, original) !== tentativeKey(meta, copy)) return
    original.scheduled = undefined
    this.tracked.delete(original)
  }

  /** Makes a stored entity the one that queries return for its row, unless a living one already is. */
  register(state: EntityState, meta: EntityMetadata): EntityState {
    const key = rowKey(meta.primaryKey, state.snapshot!)!
    const table = this.identities.of(meta)
    const present = table.get(key)
    if (present && !present.gone) return present
    table.set(key, state)
    return state
  }

  schedule(state: EntityState, meta: EntityMetadata, action: 'persist' | 'remove'): void {
    if (action === 'remove' && state.scheduled === 'persist' && !state.snapshot && !state.ancestry) {
      // It never had a row, and one that happens to have its key is not to be deleted.
      state.scheduled = undefined
      state.gone = true
    } else {
      state.scheduled = action
    }
    this.track(state, meta)
    if (state.replaces) this.#supersede(state)
    this.waiting.add(meta)
  }

  /** The entity that answers a lookup by key with no query, if there is one. */
  lookUp(meta: EntityMetadata, key: RowKey | undefined): EntityState | undefined {
    const state = this.identities.get(meta, key)
    return state && this.isCurrent(state) && !state.gone && state.scheduled !== 'remove' ? state : undefined
  }

  isCurrent(state: EntityState): boolean {
    return state.owner === this && state.initialized && !state.stale
  }

  /** Makes the next query read these entities again, after a write that went past them. */
  distrust(meta: EntityMetadata): void {
    for (const state of this.identities.of(meta).values()) state.stale = true
  }

  /** Notes what a loaded row looks like at the moment when another object is made with its key. */
  recogniseCopy(copy: EntityState): void {
    if (this.tracked.size === 0) return
    const meta = this.metadata.find(copy.entity)
    if (!meta || !this.identities.has(meta)) return
    const original = this.identities.get(meta, tentativeKey(meta, copy))
    if (original?.initialized && !original.gone && intentOf(original) !== 'delete') {
      copy.ancestry = { snapshot: original.snapshot!, certain: false }
    }
  }

  /** Brings the indexes in line with the entities, after a rollback has restored those. */
  reindex(): void {
    this.identities.clear()
    this.waiting.clear()
    for (const [state, meta] of this.tracked) {
      if (state.snapshot) this.register(state, meta)
      if (state.scheduled) this.waiting.add(meta)
    }
  }

  clear(): void {
    for (const state of this.tracked.keys()) state.scheduled = undefined
    this.tracked.clear()
    this.identities.clear()
    this.waiting.clear()
  }
}

/** The key of an entity that is still being built. An invalid one is for the flush to report. */
function tentativeKey(meta: EntityMetadata, state: EntityState): RowKey | undefined {
  const row: Row = []
  for (const column of meta.primaryKey) {
    const value = state.entity[column.property]
    if (value === undefined || value === null) return undefined
    try {
      row[column.index] = column.type.encode(value)
    } catch {
      return undefined
    }
  }
  return rowKey(meta.primaryKey, row)
}
