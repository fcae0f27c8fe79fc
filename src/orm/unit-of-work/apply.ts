import { WRITE_MARKERS } from '../entity/markers.js'
import type { EntityState } from '../entity/state.js'
import { rowKey, valueOfCell } from '../metadata/cells.js'
import type { Journal } from '../session/journal.js'
import type { Transaction } from '../session/transaction.js'
import { matchesCell, type Row } from '../types/value-type.js'
import type { ChangeSet, Member } from './change-set.js'
import type { UnitOfWork } from './unit-of-work.js'

/**
 * Brings entities in line with what was written for them. The transaction's journal has their states as they were,
 * and gets every value that is set, so nothing counts as saved unless the transaction commits.
 */
export function applyChange(
  unitOfWork: UnitOfWork,
  transaction: Transaction,
  change: ChangeSet,
  returned: Row | undefined,
): void {
  const { journal } = transaction
  const { meta, operation } = change
  if (operation === 'delete' || operation === 'drop') {
    const known = operation === 'delete' && unitOfWork.identities.get(meta, rowKey(meta.primaryKey, change.cells))
    if (known) {
      journal.keep(known)
      known.gone = true
    }
    for (const { state } of change.members) {
      state.gone = true
      settle(state, journal)
    }
    return
  }

  for (const member of change.members) {
    const { state } = member
    state.snapshot = receive(member, change, returned, journal)
    state.gone = false
    state.ancestry = undefined
    state.owner = unitOfWork
    const isWhole = operation === 'insert' || !state.snapshot.includes(undefined)
    if (isWhole) {
      state.initialized = true
      state.defaults = undefined
    }
    if (!returned) state.stale = true
    settle(state, journal)
  }

  // Another object for this row is left as it was, since state may be immutable. The next lookup refreshes it.
  const { state } = change.members[0]!
  const known = unitOfWork.register(state, meta)
  if (known !== state && !change.members.some(member => member.state === known)) known.stale = true
}

/** Gives the entity the values that it did not supply itself, and returns its new snapshot. */
function receive(member: Member, change: ChangeSet, returned: Row | undefined, journal: Journal): Row {
  const { state, values, given, fallback, baseline } = member
  const { entity } = state
  const snapshot: Row = []
  for (const column of change.meta.columns) {
    const { index, property } = column
    const cell = returned?.[index] !== undefined ? returned[index] : change.cells[index]
    const value = values[index]
    // Where the object has no value, or only a default, it has not seen what is stored.
    const seen =
      value === undefined || (!state.snapshot && state.defaults?.has(property)) ? undefined : baseline?.[index]
    snapshot.push(cell === undefined ? seen : cell)
    if (cell === undefined) continue
    if (state.defaults?.has(property) && change.operation === 'update' && !change.readBack)
      forgetDefault(state, property)
    const isOwn = cell === given[index] || cell === fallback?.[index]
    if (value !== undefined && (isOwn || matchesCell(column.type, value, cell))) continue
    // A value that was set while the flush was under way stays, as an edit for the next one.
    if (!Object.is(entity[property], value) && !column.primary && !column.version) continue
    if (!journal.set(entity, property, valueOfCell(column, cell))) snapshot[index] = seen
  }
  return snapshot
}

function forgetDefault(state: EntityState, property: string): void {
  const defaults = new Map(state.defaults)
  defaults.delete(property)
  state.defaults = defaults
}

/** Clears what asked for the write. */
function settle(state: EntityState, journal: Journal): void {
  state.scheduled = undefined
  const { $forDelete, $forUpdate, $forUpsert } = state.entity
  if (!$forDelete && !$forUpdate && !$forUpsert) return
  for (const marker of WRITE_MARKERS) {
    if (state.entity[marker] === true && !journal.set(state.entity, marker, undefined)) state.markersSpent = true
  }
}

/** Remembers that this transaction raised a row's version, for the sake of copies that were made before. */
export function noteVersion(
  unitOfWork: UnitOfWork,
  transaction: Transaction,
  change: ChangeSet,
  returned: Row | undefined,
): void {
  const { meta, version } = change
  const raised = meta.version && returned?.[meta.version.index]
  const key = rowKey(meta.primaryKey, change.cells)
  if (raised === undefined || version === undefined || key === undefined) return
  const table = unitOfWork.ownVersions.of(meta)
  const writer = transaction.root.outcome
  if (table.get(key)?.writer !== writer) table.set(key, { versions: [], writer })
  const own = table.get(key)!
  transaction.journal.set(own, 'versions', [...own.versions, version, raised])
}
