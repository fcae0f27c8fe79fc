import { setFromRow, valueAt, type Setter } from '../entity/column-values.js'
import { WRITE_MARKERS } from '../entity/markers.js'
import { ORIGINAL } from '../entity/spread.js'
import type { EntityState } from '../entity/state.js'
import { setQuietly } from '../entity/two-way.js'
import { rowKey } from '../metadata/cells.js'
import type { Column, EntityMetadata } from '../metadata/model.js'
import type { Journal } from '../session/journal.js'
import type { Transaction } from '../session/transaction.js'
import { Deferred, matchesCell, type Row } from '../types/value-type.js'
import type { ChangeSet, Member } from './change-set.js'
import type { UnitOfWork } from './unit-of-work.js'

/**
 * Brings entities in line with what was written for them. The transaction's journal has their states as they were,
 * and gets every value that is set, so nothing counts as saved unless the transaction commits.
 */
export function applyChange(unitOfWork: UnitOfWork, { journal }: Transaction, change: ChangeSet): void {
  const { meta, operation, returned } = change
  if (operation === 'delete' || operation === 'drop') {
    // A row that a filter kept from being deleted is still there for whoever has read it.
    const known =
      operation === 'delete' &&
      (returned ?? !change.guard) &&
      unitOfWork.identities.get(meta, rowKey(meta.primaryKey, change.cells))
    if (known) {
      journal.keep(known)
      known.gone = true
      known.scheduled = undefined
    }
    for (const { state } of change.members) {
      state.gone = true
      settle(state, journal)
    }
    return
  }

  const hasDerived = meta.columns.some(isDerived)
  for (const member of change.members) {
    const { state } = member
    if (state.replaces && operation === 'insert') retireOriginals(state, journal)
    const snapshot = (state.snapshot = receive(unitOfWork, member, change, journal))
    state.gone = state.vanished = false
    state.ancestry = state.replaces = state.patched = state.seenThrough = undefined
    state.verified = returned !== undefined
    state.owner = unitOfWork
    if (operation === 'insert' || isWhole(meta, snapshot)) {
      state.initialized = true
      state.defaults = undefined
    }
    state.partial ||= hasDerived
    if (!returned) state.stale = true
    if (ORIGINAL in state.entity) Reflect.defineProperty(state.entity, ORIGINAL, { enumerable: false })
    settle(state, journal)
  }

  // Another object for this row is left as it was, since state may be immutable. The next lookup refreshes it.
  const { state } = change.members[0]!
  const known = unitOfWork.register(state, meta)
  if (known !== state && !change.members.some(member => member.state === known)) known.stale = true
}

const isDerived = (column: Column): boolean => column.derived

function isWhole({ columns }: EntityMetadata, row: Row): boolean {
  for (const { index, lazy, derived } of columns) if (!lazy && !derived && row[index] === undefined) return false
  return true
}

/** An entity that was on its way to being inserted must not get a second row later. Any other is only a template. */
function retireOriginals(copy: EntityState, journal: Journal): void {
  const originals: EntityState[] = []
  for (let each = copy.replaces; each && !each.snapshot && !each.writer?.pending; each = each.replaces)
    originals.push(each)
  for (const original of originals.slice(0, originals.findLastIndex(each => each.leadsCopies) + 1))
    if (!original.successor) journal.set(original, 'successor', copy)
}

/** Gives the entity the values that it did not supply itself, and returns its new snapshot. */
function receive(unitOfWork: UnitOfWork, member: Member, change: ChangeSet, journal: Journal): Row {
  const { state, values, given, fallback } = member
  const { entity } = state
  const { returned, cells } = change
  const snapshot: Row = new Array<undefined>(cells.length)
  let incoming: Column[] | undefined

  for (const column of change.meta.columns) {
    const { index, property } = column
    const cell = returned?.[index] !== undefined ? returned[index] : cells[index]
    if (cell === undefined || cell instanceof Deferred) {
      snapshot[index] = cell === undefined ? seenCell(member, column) : undefined
      continue
    }
    snapshot[index] = cell
    if (state.defaults?.has(property) && change.operation === 'update' && !change.readBack)
      forgetDefault(state, property)
    const value = values[index]
    const isOwn =
      cell === given[index] ||
      cell === fallback?.[index] ||
      (column.link && cell === cells[index] && given[index] !== undefined)
    if (value !== undefined && (isOwn || matchesCell(column.type, value, cell))) continue
    // A value that was set while the flush was under way stays, as an edit for the next one.
    if (Object.is(valueAt(entity, column), value) || column.primary || column.version)
      incoming = incoming ? [...incoming, column] : [column]
  }
  if (!incoming) return snapshot
  for (const column of incoming) {
    if (!setFromRow(entity, column, snapshot, unitOfWork, journaled(journal, column)))
      snapshot[column.index] = seenCell(member, column)
  }
  return snapshot
}

/** Where the object has no value, or only a default, it has not seen what is stored. */
function seenCell({ state, values, baseline }: Member, { index, property }: Column): Row[number] {
  return values[index] === undefined || (!state.snapshot && state.defaults?.has(property))
    ? undefined
    : baseline?.[index]
}

export function journaled(journal: Journal, { link }: Column): Setter {
  if (!link) return (holder, key, value) => journal.set(holder, key, value)
  return (entity, key, value) => {
    if (!Object.isExtensible(entity)) return false
    const before = entity[key]
    setQuietly(entity, link.relation, value)
    const after = entity[key]
    journal.onUndo(() => entity[key] === after && setQuietly(entity, link.relation, before))
    return true
  }
}

function forgetDefault(state: EntityState, property: string): void {
  const defaults = new Map(state.defaults)
  defaults.delete(property)
  state.defaults = defaults
}

/** Clears what asked for the write. */
function settle(state: EntityState, journal: Journal): void {
  state.scheduled = undefined
  const { $forHardDelete, $forDelete, $forRestore, $forUpdate, $forUpsert } = state.entity
  if (!$forHardDelete && !$forDelete && !$forRestore && !$forUpdate && !$forUpsert) return
  for (const marker of WRITE_MARKERS) {
    if (state.entity[marker] === true && !journal.set(state.entity, marker, undefined)) state.markersSpent = true
  }
}

/** Remembers that this transaction raised a row's version, for the sake of copies that were made before. */
export function noteVersion(unitOfWork: UnitOfWork, transaction: Transaction, change: ChangeSet): void {
  const { meta, version, returned } = change
  const raised = meta.version && returned?.[meta.version.index]
  const key = rowKey(meta.primaryKey, change.cells)
  if (raised === undefined || version === undefined || key === undefined) return
  const table = unitOfWork.ownVersions.of(meta)
  const writer = transaction.root.outcome
  if (table.get(key)?.writer !== writer) table.set(key, { versions: [], writer })
  const own = table.get(key)!
  transaction.journal.set(own, 'versions', [...own.versions, version, raised])
}
