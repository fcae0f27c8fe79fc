import { ValidationError } from '../errors.js'
import { cellToCompare } from '../metadata/cells.js'
import type { EntityMetadata } from '../metadata/metadata.js'
import { isPlainObject, type Row } from '../types/value-type.js'

/** Reads a primary key given as its value, as its values in order, or as an object that has them. */
export function keyRow(meta: EntityMetadata, key: unknown): Row {
  const { primaryKey } = meta
  const isRecord = key instanceof meta.class || (isPlainObject(key) && Object.hasOwn(key, primaryKey[0]!.property))
  const parts = isRecord
    ? primaryKey.map(column => (key as Record<string, unknown>)[column.property])
    : primaryKey.length > 1 && Array.isArray(key)
      ? (key as unknown[])
      : [key]
  if (parts.length !== primaryKey.length) {
    const names = primaryKey.map(column => column.property).join(', ')
    throw new ValidationError('INVALID_CONDITION', `The primary key of ${meta.name} has the parts ${names}. Give each.`)
  }
  const row: Row = []
  for (const [at, column] of primaryKey.entries()) row[column.index] = cellToCompare(column, parts[at])
  return row
}

/** Whether `where` is a list of keys, and not the parts of one composite key. */
export function isKeyList(meta: EntityMetadata, where: unknown): where is unknown[] {
  if (!Array.isArray(where)) return false
  const [first] = where as unknown[]
  return (
    meta.primaryKey.length === 1 ||
    where.length === 0 ||
    Array.isArray(first) ||
    isPlainObject(first) ||
    first instanceof meta.class
  )
}

/** The key, if `where` asks for exactly one row by its primary key and for nothing more. */
export function soleKey(meta: EntityMetadata, where: unknown): Row | undefined {
  if (!isPlainObject(where)) return isKeyList(meta, where) ? undefined : keyRow(meta, where)
  const isValue = (value: unknown): boolean =>
    value !== undefined && value !== null && !isPlainObject(value) && !Array.isArray(value)
  const isKey =
    Object.keys(where).length === meta.primaryKey.length &&
    meta.primaryKey.every(column => isValue(where[column.property]))
  return isKey ? keyRow(meta, where) : undefined
}
