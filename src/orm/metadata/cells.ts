import { ValidationError } from '../errors.js'
import { WHOLE_NUMBER } from '../types/numbers.js'
import { decodeCell, Deferred, InvalidValue, type Cell, type Row } from '../types/value-type.js'
import type { Column } from './model.js'

/** The cell to write for a value. It refuses what the column could not store exactly. */
export function cellToStore(column: Column, value: unknown): Cell {
  try {
    if (value instanceof Deferred) {
      if (column.primary || column.version || column.link)
        throw new InvalidValue('a key, a version or a relation cannot be SQL')
      return value
    }
    const cell = value === null ? null : column.type.encode(value)
    if (cell !== null) column.type.checkFit?.(cell)
    else if (!column.nullable) throw new InvalidValue('it is not nullable')
    return cell
  } catch (error) {
    throw named(column, error)
  }
}

/** The cell to compare a column with. Digits may stand for an integer, since keys often come from a URL. */
export function cellToCompare(column: Column, value: unknown): Cell {
  const { kind } = column.type.storage
  const isDigits = (kind === 'integer' || kind === 'smallint') && !column.type.decode && typeof value === 'string'
  try {
    if (value === null || value === undefined) throw new InvalidValue(`expected a value, got ${value}`)
    return column.type.encode(isDigits && WHOLE_NUMBER.test(value) ? Number(value) : value)
  } catch (error) {
    throw named(column, error)
  }
}

export function valueOfCell(column: Column, cell: Cell): unknown {
  try {
    return decodeCell(column.type, cell)
  } catch (error) {
    throw named(column, error)
  }
}

export function named(column: Column, error: unknown): unknown {
  if (!(error instanceof InvalidValue)) return error
  const options = error.cause === undefined ? undefined : { cause: error.cause }
  return new ValidationError('INVALID_VALUE', `Invalid value for ${column.label}: ${error.message}.`, options)
}

/** A row's identity under some columns, fit to be the key of a Map. */
export type RowKey = string | number | boolean

/** Returns nothing while a cell of the key is unknown or NULL. */
export function rowKey(columns: readonly Column[], row: Row): RowKey | undefined {
  if (columns.length === 1) {
    const cell = row[columns[0]!.index] ?? undefined
    return typeof cell === 'object' ? JSON.stringify(cell) : cell
  }
  const cells = columns.map(column => row[column.index])
  return cells.some(cell => cell === undefined || cell === null) ? undefined : JSON.stringify(cells)
}

/** The cells of some columns, in their order. Those of a link are the key of the row that it points at. */
export function cellsOf(columns: readonly Column[], row: Row): Cell[] {
  return columns.map(column => row[column.index]!)
}

/** `id 7`, for messages. */
export function describeKey(columns: readonly Column[], row: Row): string {
  return columns.map(column => `${column.property} ${JSON.stringify(row[column.index])}`).join(', ')
}
