import { checkLeaf } from '../entity/column-values.js'
import { holdsDefault } from '../entity/defaults.js'
import { FutureKey } from '../entity/key-of.js'
import type { Intent } from '../entity/markers.js'
import type { EntityState } from '../entity/state.js'
import { ValidationError } from '../errors.js'
import { cellToStore, describeKey, rowKey } from '../metadata/cells.js'
import type { Column, EntityMetadata } from '../metadata/model.js'
import { matchesCell, sameCell, type Cell, type Row } from '../types/value-type.js'
import { ChangeSet, type Member } from './change-set.js'

// These functions look at one entity object at a time. collect.ts brings the objects of one row together.

/** The cells of an entity's primary key, as far as it has them. */
export function primaryKeyOf(
  state: EntityState,
  meta: EntityMetadata,
  values: readonly unknown[],
  isLeaving: boolean,
): Row {
  const key: Row = new Array<undefined>(meta.table.columns.length)
  const stored = state.gone ? undefined : state.snapshot
  const known = stored ?? state.ancestry?.snapshot
  for (const column of meta.primaryKey) {
    const value = values[column.index]
    const cell = known?.[column.index]
    const isSet = value !== undefined && value !== null
    // The stored cell is kept where it matches, because it may be more exact than the value.
    if (isSet)
      key[column.index] =
        cell !== undefined && matchesCell(column.type, value, cell) ? cell : cellToStore(column, value)
    // An orphan has lost a link, which may be a part of its key.
    else if (isLeaving && column.link) key[column.index] = cell
    if (stored && !sameCell(key[column.index], cell)) {
      throw new ValidationError(
        'KEY_CHANGED',
        `Cannot save ${meta.name} with ${describeKey(meta.primaryKey, stored)}: its primary key "${column.property}" ` +
          'was changed. Make a new entity for a new key, or use nativeUpdate.',
      )
    }
  }
  return key
}

/** Whether the caller gave the whole key, and not, say, a field initialiser that makes up a UUID. */
function isGivenKey({ state, given, baseline }: Member, key: readonly Column[]): boolean {
  if (rowKey(key, given) === undefined) return false
  return baseline !== undefined || !state.defaults || key.some(column => !holdsDefault(state, column))
}

/**
 * What one object asks for, or nothing if it is unchanged.
 * @param member with its primary key in `given`; the other values are added
 * @param stamp gives the cell that marks a soft-deleted row
 */
export function diff(
  member: Member,
  meta: EntityMetadata,
  intent: Exclude<Intent, 'skip'>,
  stamp?: () => Cell,
): ChangeSet | undefined {
  if (intent === 'delete' || intent === 'purge')
    return withVersion(deletion(member, meta, intent === 'delete' ? stamp : undefined))
  if (intent === 'restore') return withVersion(restoration(member, meta))
  if (intent === 'update' && !isGivenKey(member, meta.primaryKey)) throw keyNeeded(member, meta, 'update')

  const changed = readValues(member, meta, intent)
  if (intent === 'upsert') return withVersion(changeOf('upsert', meta, member, upsertKey(member, meta)))
  if (intent === 'save' && !member.baseline) return changeOf('insert', meta, member)
  return changed || intent === 'update' ? withVersion(changeOf('update', meta, member)) : undefined
}

function changeOf(
  operation: ChangeSet['operation'],
  meta: EntityMetadata,
  member: Member,
  key = meta.primaryKey,
): ChangeSet {
  return new ChangeSet(operation, meta, key, member.given.slice(), [member])
}

function deletion(member: Member, meta: EntityMetadata, stamp: (() => Cell) | undefined): ChangeSet {
  const { given, baseline, state } = member
  if (!isGivenKey(member, meta.primaryKey) || given.some(cell => cell instanceof FutureKey)) {
    const isPartial = given.some(cell => cell !== undefined) && rowKey(meta.primaryKey, given) === undefined
    if (isPartial && !state.released) throw keyNeeded(member, meta, 'delete')
    return changeOf('drop', meta, member)
  }
  if (!meta.softDelete || !stamp) return changeOf('delete', meta, member)

  // The row stays, so edits count. An orphan keeps its link, which it needs if it is restored.
  const orphanedBy = meta.table.links
    .filter(link => link.inverse?.orphanRemoval && (state.entity[link.name] ?? null) === null)
    .flatMap(link => link.columns)
  if (state.snapshot ?? state.ancestry) readValues(member, meta, 'save', orphanedBy)
  const change = changeOf('update', meta, member)
  for (const { index } of orphanedBy) change.cells[index] = baseline?.[index]
  const { column, alive } = meta.softDelete
  const stored = baseline?.[column.index]
  given[column.index] = undefined
  change.cells[column.index] = stored !== undefined && !sameCell(stored, alive) ? stored : stamp()
  change.soft = true
  return change
}

function restoration(member: Member, meta: EntityMetadata): ChangeSet {
  if (!meta.softDelete)
    throw new ValidationError('INVALID_VALUE', `Cannot restore ${meta.name}: it is not soft-deletable.`)
  if (!isGivenKey(member, meta.primaryKey)) throw keyNeeded(member, meta, 'restore')
  const { column, alive } = meta.softDelete
  readValues(member, meta, member.state.snapshot ? 'save' : 'update', [column])
  const change = changeOf('update', meta, member)
  change.cells[column.index] = alive
  return change
}

/** Sorts the entity's values into `given` and `fallback`, and says whether any was given. */
function readValues(member: Member, meta: EntityMetadata, intent: Intent, ignored?: readonly Column[]): boolean {
  const { state, values, baseline, given } = member
  const mayInsert = intent === 'upsert' || (intent === 'save' && !baseline)
  // A marker on an object that was never read asks for all that it holds, whatever else has been loaded.
  const repeatsRow = intent !== 'save' && !state.snapshot && !state.ancestry?.certain
  let changed = false

  for (const column of meta.columns) {
    if (column.primary || column.derived || (column.version && !mayInsert) || ignored?.includes(column)) continue
    const { index, property, leaf } = column
    const stored = baseline?.[index]
    let value = values[index]
    // On the very object that was read, and inside an embeddable that is given, `undefined` is an edit.
    const clears =
      intent === 'save' &&
      stored !== undefined &&
      (baseline === state.snapshot || (leaf !== undefined && state.entity[property] !== undefined))
    if (leaf) checkLeaf(state.entity, column, clears)
    if (value === undefined) {
      if (!clears) continue
      value = null
    }
    if (column === meta.table.discriminator) {
      if (value === meta.discriminatorValue || matchesCell(column.type, value, stored ?? null)) continue
      throw new ValidationError(
        'INVALID_VALUE',
        `Invalid value for ${column.label}: a ${meta.name} always has ${JSON.stringify(meta.discriminatorValue)}.`,
      )
    }
    if (holdsDefault(state, column)) {
      if (mayInsert) (member.fallback ??= [])[index] = cellToStore(column, value)
      continue
    }
    const cell = stored !== undefined && matchesCell(column.type, value, stored) ? stored : cellToStore(column, value)
    // What `patch` was given is written unless the row is known to hold it.
    const patched = state.patched?.get(property)
    if (!sameCell(cell, stored) || (patched !== undefined && (patched || member.outdated || intent !== 'save'))) {
      given[index] = cell
      changed = true
    } else if (repeatsRow || mayInsert) {
      ;(member.fallback ??= [])[index] = cell
    }
  }
  return changed
}

/** The primary key if it was given, else a unique key that was. With neither, the upsert is an insert. */
function upsertKey(member: Member, meta: EntityMetadata): readonly Column[] {
  const { given, state } = member
  const chosen = state.conflictRule?.key
  if (chosen ? chosen === meta.primaryKey : isGivenKey(member, meta.primaryKey)) return meta.primaryKey

  // A key that the entity made up is only for a new row.
  const fallback = (member.fallback ??= [])
  for (const column of meta.primaryKey) {
    const { index } = column
    if (!chosen && !holdsDefault(state, column)) continue
    fallback[index] = given[index]
    given[index] = undefined
  }

  const keys = chosen ? meta.table.keys.filter(({ columns }) => columns === chosen) : meta.table.keys
  for (const { columns } of keys) if (rowKey(columns, given) !== undefined) return columns

  // A part of a key may be left to its default.
  const known: Row = []
  for (const { index, default: declared } of meta.columns)
    known[index] = given[index] !== undefined ? given[index] : (fallback[index] ?? declared)
  const partlyGiven = keys.find(
    ({ columns }) =>
      rowKey(columns, known) !== undefined && (chosen ?? columns.some(({ index }) => given[index] !== undefined)),
  )
  for (const { index } of partlyGiven?.columns ?? []) given[index] = known[index]
  return partlyGiven?.columns ?? meta.primaryKey
}

function withVersion(change: ChangeSet): ChangeSet {
  const column = change.meta.version
  if (!column) return change
  const { state, values, baseline } = change.members[0]!
  const [value, stored] = [values[column.index], baseline?.[column.index]]
  const isGiven = value !== undefined && value !== null && !holdsDefault(state, column)
  const isStored = stored !== undefined && (!isGiven || matchesCell(column.type, value, stored))
  if (!isGiven && !isStored) return change
  change.version = isStored ? stored : cellToStore(column, value)
  change.versionCheck = !isStored && column.type.storage.kind === 'datetime' ? 'millisecond' : 'exact'
  return change
}

function keyNeeded({ given }: Member, meta: EntityMetadata, verb: 'update' | 'delete' | 'restore'): ValidationError {
  const column = meta.primaryKey.find(({ index }) => given[index] === undefined)
  const lack = column ? `"${column.property}" is undefined` : `"${meta.primaryKey[0]!.property}" only has its default`
  const marker = { update: '$forUpdate', delete: '$forDelete', restore: '$forRestore' }[verb]
  const advice = verb === 'update' ? 'Set it, or use $forUpsert' : 'Set it'
  return new ValidationError(
    'KEY_MISSING',
    `Cannot ${verb} ${meta.name}: ${marker} needs a primary key, and ${lack}. ${advice}.`,
  )
}
