import { holdsDefault } from '../entity/defaults.js'
import { stateOf, type EntityState } from '../entity/state.js'
import { rowKey, valueOfCell } from '../metadata/cells.js'
import type { Column, EntityMetadata } from '../metadata/metadata.js'
import { matchesCell, type Row } from '../types/value-type.js'
import type { UnitOfWork } from './unit-of-work.js'

/** What a row does to an entity that was loaded before: nothing, update what was not edited, or replace all. */
export type Refresh = 'none' | 'merge' | 'overwrite'

/** Turns rows into entities, one object for each row. The rows become their snapshots. */
export function hydrate(
  unitOfWork: UnitOfWork,
  meta: EntityMetadata,
  rows: readonly Row[],
  refresh: Refresh,
): object[] {
  const identities = unitOfWork.identities.of(meta)
  return rows.map(row => {
    const key = rowKey(meta.primaryKey, row)!
    const known = identities.get(key)
    if (known && !known.gone) {
      if (refresh === 'none' && unitOfWork.isCurrent(known)) return known.entity
      // An entity that another unit of work owns may be in use there, and a frozen one cannot take new values.
      if (known.owner === unitOfWork && Object.isExtensible(known.entity)) {
        absorb(known, meta, row, refresh === 'overwrite')
        return known.entity
      }
    }
    const state = stateOf(meta.accessors.create(row))
    state.snapshot = row
    state.initialized = true
    state.owner = unitOfWork
    identities.set(key, state)
    unitOfWork.tracked.set(state, meta)
    return state.entity
  })
}

/** An entity that has its key and nothing else. */
export function reference(unitOfWork: UnitOfWork, meta: EntityMetadata, key: Row): object {
  const known = unitOfWork.identities.get(meta, rowKey(meta.primaryKey, key))
  if (known && !known.gone) return known.entity
  const state = stateOf(Object.create(meta.class.prototype as object) as object)
  for (const column of meta.primaryKey) state.entity[column.property] = valueOfCell(column, key[column.index]!)
  state.snapshot = key
  state.owner = unitOfWork
  unitOfWork.track(state, meta)
  return state.entity
}

/** Brings an entity up to date with its row. Unless told to overwrite, it keeps the edits that wait for a flush. */
export function absorb(state: EntityState, meta: EntityMetadata, row: Row, overwrite: boolean): void {
  const before = state.snapshot!
  const values = meta.accessors.read(state.entity)
  const isEdited = (column: Column): boolean => {
    const [value, cell] = [values[column.index], before[column.index]]
    if (cell !== undefined) return !matchesCell(column.type, value, cell)
    return value !== undefined && !holdsDefault(state, column.property, value)
  }
  const kept = overwrite ? [] : meta.columns.filter(isEdited)
  const snapshot = [...row]
  const { version } = meta
  // The edits were made to the version that was seen then, and a flush must still check that one.
  if (version && kept.length > 0 && before[version.index] !== undefined) {
    kept.push(version)
    snapshot[version.index] = before[version.index]
  }
  for (const column of meta.columns) {
    const [value, cell] = [values[column.index], row[column.index]!]
    if (kept.includes(column) || (value !== undefined && matchesCell(column.type, value, cell))) continue
    Reflect.set(state.entity, column.property, valueOfCell(column, cell))
  }
  state.snapshot = snapshot
  state.defaults = undefined
  state.initialized = true
  state.stale = false
}
