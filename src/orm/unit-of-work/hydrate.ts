import { ensureMembers } from '../entity/set-collection.js'
import { quietly, setFromRow, type Setter } from '../entity/column-values.js'
import { holdsDefault } from '../entity/defaults.js'
import { materialise } from '../entity/related.js'
import type { EntityState } from '../entity/state.js'
import { link } from '../entity/two-way.js'
import { rowKey } from '../metadata/cells.js'
import type { Column, EntityMetadata } from '../metadata/model.js'
import { matchesCell, sameCell, type Row } from '../types/value-type.js'
import { classOf } from './class-of.js'
import type { UnitOfWork } from './unit-of-work.js'

/**
 * What a row does to an entity that was loaded before: nothing, update what was not edited, or replace all. `renew` is
 * a `merge` after which nothing that was read earlier may be trusted, as under a lock.
 */
export type Refresh = 'none' | 'merge' | 'renew' | 'overwrite'

interface Hydration {
  readonly refresh: Refresh
  /** The rows may lack columns that a plain read brings. */
  readonly isPartial: boolean
  /** The rows come from a cache, so they are no reason to change a loaded entity. */
  readonly mayBeOld: boolean
}

/** Turns rows into entities, one object for each row. The rows become their snapshots. */
export function hydrate(
  unitOfWork: UnitOfWork,
  base: EntityMetadata,
  rows: readonly Row[],
  { refresh, isPartial, mayBeOld }: Hydration,
): EntityState[] {
  const identities = unitOfWork.identities.of(base)
  return rows.map(row => {
    const known = identities.get(rowKey(base.primaryKey, row)!)
    if (known?.standsForRow) {
      if (refresh === 'none' && (unitOfWork.isCurrent(known) || (mayBeOld && known.initialized && !known.partial))) {
        known.verified = true
        return known
      }
      // An entity that another unit of work owns may be in use there, and a frozen one cannot take new values.
      if (known.owner === unitOfWork && Object.isExtensible(known.entity)) {
        absorb(unitOfWork, known, row, refresh)
        known.verified = true
        return known
      }
    }
    const meta = classOf(base, row)
    const state = materialise(meta, row, unitOfWork)
    state.verified = true
    state.partial = isPartial && lacksColumns(meta, row)
    initialise(unitOfWork, state, meta)
    return state
  })
}

function initialise(unitOfWork: UnitOfWork, state: EntityState, meta: EntityMetadata): void {
  const { events, em } = unitOfWork
  state.initialized = true
  if (!events.any) return
  state.unannounced = events.hears('onLoad')
  events.initialised(state.entity, meta, em)
}

export function lacksColumns(meta: EntityMetadata, row: Row): boolean {
  return meta.columns.some(({ lazy, index }) => !lazy && row[index] === undefined)
}

/** Brings an entity, or a copy, up to date with its row. It stays `stale` if the row lacks columns that it had. */
export function absorb(unitOfWork: UnitOfWork, state: EntityState, row: Row, refresh: Refresh): void {
  const { entity } = state
  const overwrite = refresh === 'overwrite'
  const before = state.snapshot ?? state.ancestry!.snapshot
  const present = unitOfWork.metadata.of(entity)
  const meta = classOf(present, row)
  if (meta !== present) {
    // A reference has the class that its relation names, until the row says more.
    Object.setPrototypeOf(entity, meta.class.prototype as object)
    if (unitOfWork.tracked.has(state)) unitOfWork.tracked.set(state, meta)
  }

  const { version } = meta
  const hasMovedOn =
    version && before[version.index] !== undefined && !sameCell(before[version.index], row[version.index])
  state.stale =
    (state.stale || overwrite || refresh === 'renew' || hasMovedOn === true) &&
    before.some((cell, index) => cell !== undefined && row[index] === undefined)
  const snapshot = [...row]
  if (!state.initialized && before.length <= meta.primaryKey.length && meta.accessors.unchanged(entity, before)) {
    meta.accessors.fill(entity, row, unitOfWork)
  } else {
    reconcile(unitOfWork, state, meta, before, snapshot, overwrite)
  }
  if (state.snapshot) state.snapshot = snapshot
  else state.ancestry = { ...state.ancestry!, snapshot }
  state.partial = lacksColumns(meta, snapshot)

  if (overwrite) state.patched = state.released = undefined
  if (!state.partial) state.defaults = undefined
  if (!state.initialized) initialise(unitOfWork, state, meta)
}

/** @param snapshot the row, which is turned into the entity's next snapshot */
function reconcile(
  unitOfWork: UnitOfWork,
  state: EntityState,
  meta: EntityMetadata,
  before: Row,
  snapshot: Row,
  overwrite: boolean,
): void {
  const { entity } = state
  const values = meta.accessors.read(entity)
  const isEdited = (column: Column): boolean => {
    const [value, cell] = [values[column.index], before[column.index]]
    if (column.derived && !column.link) return false
    if (value === undefined && (cell === undefined || !state.snapshot)) return false
    return cell === undefined ? !holdsDefault(state, column) : !matchesCell(column.type, value, cell)
  }
  const edited = overwrite ? [] : meta.columns.filter(isEdited)
  // The parts of a link stand or fall together.
  const kept = new Set(edited.flatMap(column => column.link?.relation.columns ?? column))
  // Edits, and what this read did not bring, are of the version that was seen then. A flush must still check that one.
  const seen = meta.version && before[meta.version.index]
  if (seen !== undefined && (kept.size > 0 || state.stale)) snapshot[meta.version!.index] = seen

  const incoming = snapshot.slice()
  for (const { index } of kept) incoming[index] = undefined
  for (const column of meta.columns) {
    const { index } = column
    const [value, cell] = [values[index], snapshot[index]]
    if (cell === undefined) {
      snapshot[index] = before[index]
    } else if (!kept.has(column) && (value === undefined || !matchesCell(column.type, value, cell))) {
      setFromRow(entity, column, incoming, unitOfWork, value === undefined ? quietly(column) : inStep(column))
    }
  }
  for (const relation of meta.relations)
    if (relation.kind === 'toMany' && entity[relation.name] === undefined) ensureMembers(entity, relation)
}

/** A link that has moved takes the entity from one collection to another. */
function inStep(column: Column): Setter {
  const relation = column.link?.relation
  if (!relation || relation.mappedBy) return quietly(column)
  return (entity, _, value) => (link(entity, relation, value), true)
}
