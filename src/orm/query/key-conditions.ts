import { FutureKey, isEntityOf, keyProperties, keyRow } from '../entity/key-of.js'
import { unwrap } from '../entity/reference.js'
import { knownState } from '../entity/state.js'
import type { Column, EntityMetadata } from '../metadata/model.js'
import { isPlainObject, type Cell } from '../types/value-type.js'
import { invalidCondition, type Subject } from './operators.js'
import { all, type Printer, type Source } from './printer.js'

/** Columns that hold a key of `target`: its own primary key, or a link to it. */
export function keySubject(
  printer: Printer,
  source: Source,
  columns: readonly Column[],
  target: EntityMetadata,
): Subject {
  const { dialect } = printer
  const name = columns[0]!.property
  const sqls = columns.map(column => printer.column(source, column))
  // No stored row has the key of an unsaved entity. If that waits for a flush, the statement is printed again after it.
  const storedKeys = (values: readonly unknown[]): Cell[][] =>
    values
      .map(value => checkedKey(source, target, value))
      .filter(key => {
        const future = key.find(cell => cell instanceof FutureKey)
        if (future) printer.tables.add(target.table)
        return !future
      })
  return {
    printer,
    source,
    name,
    sql: () => (sqls.length === 1 ? sqls[0]! : `(${sqls.join(', ')})`),
    witness: sqls[0],
    compare(operator, operand) {
      const [key] = storedKeys([operand])
      if (!key) return String(operator === '$ne')
      if (columns.length === 1) return dialect.compare(columns[0]!, sqls[0]!, operator, key[0]!, printer)
      if (operator !== '$eq' && operator !== '$ne')
        throw invalidCondition(source, `${operator} cannot compare the composite key of "${name}"`)
      const same = all(columns.map((column, at) => dialect.compare(column, sqls[at]!, '$eq', key[at]!, printer)))
      return operator === '$eq' ? same : `not ${same}`
    },
    oneOf(items) {
      const keys = storedKeys(items)
      return keys.length > 0 ? dialect.oneOf(columns, sqls, keys, printer) : 'false'
    },
    isValue: array => !isKeyList(target, array),
  }
}

/** An object that stands for a key may name the key and nothing else. */
function checkedKey(source: Source, target: EntityMetadata, value: unknown): Cell[] {
  const key = keyRow(target, value)
  if (!isPlainObject(value) || Object.keys(value).length <= key.length) return key
  throw invalidCondition(source, 'a list holds primary keys only. For several conditions, use $or')
}

/** Whether an array is a list of keys, and not the parts of one composite key. */
function isKeyList(meta: EntityMetadata, array: readonly unknown[]): boolean {
  if (meta.primaryKey.length === 1 || array.length === 0) return true
  const isWholeKey = (item: unknown): boolean =>
    item === null ||
    isEntityOf(meta, unwrap(item)) ||
    (Array.isArray(item) && item.length >= keyProperties(meta).length) ||
    (isPlainObject(item) && Object.hasOwn(item, meta.primaryKey[0]!.property))
  return array.every(isWholeKey)
}

/** The key, if `where` asks for exactly one stored row by its primary key and for nothing more. */
export function soleKey(meta: EntityMetadata, where: unknown): Cell[] | undefined {
  if (typeof where !== 'object' || where === null) return keyRow(meta, where)
  const isValue = (value: unknown): boolean =>
    typeof value === 'object'
      ? value instanceof Date || value instanceof Uint8Array || (value !== null && isKnown(value))
      : value !== undefined
  const properties = keyProperties(meta)
  const isKey = isPlainObject(where)
    ? Reflect.ownKeys(where).length === properties.length && properties.every(({ name }) => isValue(where[name]))
    : Array.isArray(where)
      ? !isKeyList(meta, where)
      : isValue(where)
  const key = isKey ? keyRow(meta, where) : undefined
  return key?.some(cell => cell instanceof FutureKey) ? undefined : key
}

const isKnown = (value: object): boolean => knownState(unwrap(value) as object) !== undefined
