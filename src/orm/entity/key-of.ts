import { ValidationError } from '../errors.js'
import { cellToCompare, rowKey, valueOfCell, type RowKey } from '../metadata/cells.js'
import { metadataOf } from '../metadata/metadata.js'
import type { Column, EntityMetadata, Property } from '../metadata/model.js'
import {
  Deferred,
  InvalidValue,
  isPlainObject,
  sameCell,
  type Cell,
  type Row,
  type ValueType,
} from '../types/value-type.js'
import { unwrap } from './reference.js'
import { knownState, stateOf, type EntityState } from './state.js'

let futureKeys = 0

/** One part of the key that an entity will have once it is written. */
export class FutureKey extends Deferred {
  readonly #number = ++futureKeys

  constructor(
    readonly state: EntityState,
    readonly part: number,
  ) {
    super()
  }

  /** Tells it from every other in a `RowKey`. */
  toJSON(): object {
    return { unsaved: this.#number }
  }
}

export function isEntityOf(meta: EntityMetadata, value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && meta.table.prototypes.has(Object.getPrototypeOf(value))
}

/** The type of a column that holds one part of another row's key. Its value is the entity, a `Ref`, or a key. */
export function linkType(target: EntityMetadata, part: number, declared?: string): ValueType {
  const { storage: ofKey, decode } = target.primaryKey[part]!.type
  const isSerial = /serial/i.test(ofKey.declared ?? '')
  const storage = declared !== undefined || isSerial ? { ...ofKey, declared } : ofKey
  const encode = (value: unknown): Cell => {
    const entity = unwrap(value)
    return isEntityOf(target, entity) ? keyCellOf(target, entity, part) : keyRow(target, entity)[part]!
  }
  return {
    storage,
    encode,
    decode: cell => (decode ? decode(cell) : cell),
    matches(value: unknown, cell: Cell) {
      try {
        return sameCell(encode(value), cell)
      } catch {
        return false // the `encode` that follows a mismatch reports it
      }
    },
  }
}

function keyCellOf(meta: EntityMetadata, entity: Record<string, unknown>, part: number): Cell {
  const state = stateOf(entity)
  if (state.snapshot && !(state.gone && state.scheduled === 'persist')) return state.snapshot[part]!
  const { property, type } = meta.primaryKey[part]!
  const value = entity[property]
  // An upsert may find a row that has another key than the one which the entity made up.
  const isMadeUp = entity.$forUpsert === true && !state.ancestry && state.defaults?.get(property)?.value === value
  if (value !== undefined && value !== null && !isMadeUp) return type.encode(value)
  return insertedOriginal(state)?.[part] ?? ((state.futureKey ??= [])[part] ??= new FutureKey(state, part))
}

/** The row of the entity that this one was copied from, if that has been saved since. */
export function insertedOriginal(copy: EntityState): Row | undefined {
  let original = copy.replaces
  while (original && !original.snapshot) original = original.replaces
  return original?.leadsCopies ? original.snapshot : undefined
}

/** The primary key of an entity, which may hold future keys. It is absent where the entity's key is invalid. */
export function keyOf(meta: EntityMetadata, entity: object): Cell[] | undefined {
  try {
    return meta.primaryKey.map(({ index }) => keyCellOf(meta, entity as Record<string, unknown>, index))
  } catch (error) {
    if (error instanceof InvalidValue || error instanceof ValidationError) return undefined
    throw error
  }
}

/** The identity of an entity's row, if it has a whole key already. */
export function identityOf(entity: object, meta = metadataOf(entity)): RowKey | undefined {
  if (!meta) return undefined
  const state = knownState(entity)
  if (state?.snapshot && !state.gone) return rowKey(meta.primaryKey, state.snapshot)
  // Most new entities have no key yet, which is quicker to see than to work out.
  if (!state?.replaces && ((entity as Record<string, unknown>)[meta.primaryKey[0]!.property] ?? null) === null)
    return undefined
  const key = keyOf(meta, entity)
  return !key || key.some(cell => cell instanceof FutureKey) ? undefined : rowKey(meta.primaryKey, key)
}

/** Whether two values of one relation stand for the same row. */
export function isSameRow(a: unknown, b: unknown): boolean {
  if (a === b) return true
  if (typeof a !== 'object' || typeof b !== 'object' || !a || !b) return false
  const identity = identityOf(a)
  return identity !== undefined && identity === identityOf(b)
}

export function keyProperties(meta: EntityMetadata): Property[] {
  return [...new Set(meta.primaryKey.map(column => meta.properties.get(column.property)!))]
}

/** Reads a primary key given as an entity, as its value, as its values in order, or as an object that has them. */
export function keyRow(meta: EntityMetadata, given: unknown): Cell[] {
  const { primaryKey } = meta
  const key = unwrap(given)
  if (typeof key !== 'object' && primaryKey.length === 1 && !primaryKey[0]!.link)
    return [cellToCompare(primaryKey[0]!, key)]
  if (isEntityOf(meta, key)) return primaryKey.map(({ index }) => keyCellOf(meta, key, index))

  const properties = keyProperties(meta)
  const isRecord = isPlainObject(key) && Object.hasOwn(key, properties[0]!.name)
  const isTuple = Array.isArray(key) && properties.length > 1
  const parts: unknown[] = isRecord ? properties.map(({ name }) => key[name]) : isTuple ? key : [key]
  if (parts.length === properties.length) {
    return properties.flatMap((property, at) =>
      property.kind === 'toOne' ? keyRow(property.target, parts[at]) : [cellToCompare(property.columns[0]!, parts[at])],
    )
  }
  if (parts.length === primaryKey.length)
    return primaryKey.map((column, at) => cellToCompare(sourceOf(column), parts[at]))
  const names = properties.map(({ name }) => name).join(', ')
  throw new ValidationError('INVALID_CONDITION', `The primary key of ${meta.name} has the parts ${names}. Give each.`)
}

function sourceOf(column: Column): Column {
  return column.link ? sourceOf(column.link.relation.target.primaryKey[column.link.part]!) : column
}

/** A key as users see it: its value, or the values of a composite key in order. */
export function keyValue(meta: EntityMetadata, key: Row): unknown {
  const values = meta.primaryKey.map(column => valueOfCell(column, key[column.index]!))
  return values.length === 1 ? values[0] : values
}
