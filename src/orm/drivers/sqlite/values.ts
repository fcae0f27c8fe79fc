import { isDate, isUint8Array } from 'node:util/types'
import type { Column } from '../../metadata/model.js'
import { valueTypeFor } from '../../types/catalog.js'
import { InvalidValue, isList, type Cell, type Storage } from '../../types/value-type.js'
import { readArray, writeArray } from '../arrays-as-text.js'
import { readTimestamp } from '../timestamps.js'

// Values are stored as MikroORM stores them: an instant as milliseconds, and a boolean as 0 or 1.

/** A decimal is kept as a float, which holds this many digits for certain. */
const EXACT_DIGITS = 15

export function toParameter({ kind, element }: Storage, cell: Cell): unknown {
  if (cell === null) return null
  if (isList(cell)) return writeArray(element!, cell)
  if (typeof cell === 'boolean') return Number(cell)
  if (kind === 'decimal' && (cell as string).replace(/^[-0.]+|[0.]+$|\./g, '').length > EXACT_DIGITS)
    throw new InvalidValue(`SQLite keeps ${EXACT_DIGITS} digits of a decimal`)
  return kind === 'binary' ? Buffer.from(cell as string, 'hex') : cell
}

export function rawValue(value: unknown): unknown {
  if (isDate(value)) return value.getTime()
  if (typeof value === 'boolean') return Number(value)
  return typeof value === 'object' && !isUint8Array(value) ? JSON.stringify(value) : value
}

/** The client would round an integer beyond 53 bits. */
export function selected({ type }: Column, sql: string): string {
  return type.storage.kind === 'bigint' ? `cast(${sql} as text)` : sql
}

/** A column may hold any kind of value, whatever its type says. */
export function readerFor(storage: Storage): ((value: unknown) => Cell) | undefined {
  switch (storage.kind) {
    case 'smallint':
    case 'integer':
    case 'float':
    case 'double':
      return undefined
    case 'boolean':
      return Boolean
    case 'datetime':
      return value => (typeof value === 'number' ? value : readTimestamp(String(value)))
    case 'decimal': {
      const { encode } = valueTypeFor(storage)
      return value => encode(typeof value === 'number' ? Number(value.toPrecision(EXACT_DIGITS)) : value)
    }
    case 'binary':
      return value => Buffer.from(value as Uint8Array).toString('hex')
    case 'array':
      return value => readArray(storage.element!, String(value))
    default:
      return String
  }
}

export function cellOfRaw(storage: Storage, value: unknown): Cell {
  if (value === null) return null
  if (typeof value === 'object' && !isUint8Array(value)) return valueTypeFor(storage).encode(value)
  return readerFor(storage)?.(value) ?? (value as Cell)
}
