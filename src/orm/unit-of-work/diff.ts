import { holdsDefault } from '../entity/defaults.js'
import type { Intent } from '../entity/markers.js'
import type { EntityState } from '../entity/state.js'
import { ValidationError } from '../errors.js'
import { cellToStore, describeKey, rowKey } from '../metadata/cells.js'
import type { Column, EntityMetadata } from '../metadata/metadata.js'
import { matchesCell, sameCell, type Row } from '../types/value-type.js'
import { ChangeSet, type Member } from './change-set.js'

// These functions look at one entity object at a time. collect.ts brings the objects of one row together.

/** The cells of an entity's primary key, as far as it has them. */
export function primaryKeyOf(state: EntityState, meta: EntityMetadata, values: readonly unknown[]): Row {
  const key: Row = new Array<undefined>(meta.columns.length)
  const stored = state.gone ? undefined : state.snapshot
  const known = stored ?? state.ancestry?.snapshot
  for (const column of meta.primaryKey) {
    const [value, cell] = [values[column.index], known?.[column.index]]
    const isSet = value !== undefined && value !== null
    // The stored cell is kept where it matches, because it may be more exact than the value.
    if (isSet)
      key[column.index] =
        cell !== undefined && matchesCell(column.type, value, cell) ? cell : cellToStore(column, value)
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
export function isGivenKey({ state, values, given, baseline }: Member, key: readonly Column[]): boolean {
  if (rowKey(key, given) === undefined) return false
  return baseline !== undefined || key.some(column => !holdsDefault(state, column.property, values[column.index]))
}

/**
 * What one object asks for, or nothing if it is unchanged.
 * @param member with its primary key in `given`; the other values are added
 */
export function diff(member: Member, meta: EntityMetadata, intent: Exclude<Intent, 'skip'>): ChangeSet | undefined {
  if (intent === 'delete') return withVersion(deletion(member, meta))
  if (intent === 'update' && !isGivenKey(member, meta.primaryKey)) throw keyNeeded(member, meta, 'update')

  const changed = readValues(member, meta, intent)
  if (intent === 'upsert') return withVersion(new ChangeSet('upsert', meta, upsertKey(member, meta), member))
  if (intent === 'save' && !member.baseline) return new ChangeSet('insert', meta, meta.primaryKey, member)
  return changed || intent === 'update'
    ? withVersion(new ChangeSet('update', meta, meta.primaryKey, member))
    : undefined
}

function deletion(member: Member, meta: EntityMetadata): ChangeSet {
  if (isGivenKey(member, meta.primaryKey)) return new ChangeSet('delete', meta, meta.primaryKey, member)
  const isPartial = rowKey(meta.primaryKey, member.given) === undefined && member.given.some(cell => cell !== undefined)
  if (isPartial) throw keyNeeded(member, meta, 'delete')
  return new ChangeSet('drop', meta, meta.primaryKey, member)
}

/** Sorts the entity's values into `given` and `fallback`, and says whether any was given. */
function readValues(member: Member, meta: EntityMetadata, intent: Intent): boolean {
  const { state, values, baseline, given } = member
  const mayInsert = intent === 'upsert' || (intent === 'save' && !baseline)
  // A marker on an object that was never read asks for all that it holds, whatever else has been loaded.
  const repeatsRow = intent !== 'save' && !state.snapshot && !state.ancestry?.certain
  let changed = false

  for (const column of meta.columns) {
    if (column.primary || (column.version && !mayInsert)) continue
    const { index } = column
    const stored = baseline?.[index]
    let value = values[index]
    if (value === undefined) {
      // On the very object that was read, and only there, `undefined` is an edit.
      if (intent !== 'save' || stored === undefined || baseline !== state.snapshot) continue
      value = null
    }
    if (holdsDefault(state, column.property, value)) {
      if (mayInsert) (member.fallback ??= [])[index] = cellToStore(column, value)
      continue
    }
    const cell = stored !== undefined && matchesCell(column.type, value, stored) ? stored : cellToStore(column, value)
    if (!sameCell(cell, stored)) {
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
  const { given } = member
  if (isGivenKey(member, meta.primaryKey)) return meta.primaryKey

  // A key that the entity made up is only for a new row.
  const fallback = (member.fallback ??= [])
  for (const { index, property } of meta.primaryKey) {
    if (!holdsDefault(member.state, property, member.values[index])) continue
    fallback[index] = given[index]
    given[index] = undefined
  }

  const whollyGiven = meta.uniques.find(({ columns }) => rowKey(columns, given) !== undefined)
  if (whollyGiven) return whollyGiven.columns

  // A part of a key may be left to its default.
  const known = meta.columns.map(({ index, default: declared }) =>
    given[index] !== undefined ? given[index] : (fallback[index] ?? declared),
  )
  const partlyGiven = meta.uniques.find(
    ({ columns }) => rowKey(columns, known) !== undefined && columns.some(({ index }) => given[index] !== undefined),
  )
  for (const { index } of partlyGiven?.columns ?? []) given[index] = known[index]
  return partlyGiven?.columns ?? meta.primaryKey
}

function withVersion(change: ChangeSet): ChangeSet {
  const column = change.meta.version
  if (!column) return change
  const { state, values, baseline } = change.members[0]!
  const [value, stored] = [values[column.index], baseline?.[column.index]]
  const isGiven = value !== undefined && value !== null && !holdsDefault(state, column.property, value)
  const isStored = stored !== undefined && (!isGiven || matchesCell(column.type, value, stored))
  if (!isGiven && !isStored) return change
  change.version = isStored ? stored : cellToStore(column, value)
  change.versionCheck = !isStored && column.type.storage.kind === 'datetime' ? 'millisecond' : 'exact'
  return change
}

function keyNeeded({ given }: Member, meta: EntityMetadata, verb: 'update' | 'delete'): ValidationError {
  const column = meta.primaryKey.find(({ index }) => given[index] === undefined)
  const lack = column ? `"${column.property}" is undefined` : `"${meta.primaryKey[0]!.property}" only has its default`
  const [marker, advice] = verb === 'update' ? ['$forUpdate', 'Set it, or use $forUpsert'] : ['$forDelete', 'Set it']
  return new ValidationError(
    'KEY_MISSING',
    `Cannot ${verb} ${meta.name}: ${marker} needs a primary key, and ${lack}. ${advice}.`,
  )
}
