import type { Column } from '../../metadata/model.js'
import { valueTypeFor } from '../../types/catalog.js'
import { InvalidValue, type Cell, type Storage } from '../../types/value-type.js'
import { rowsReadBy } from '../read-rows.js'
import { readTimestamp, writeTimestamp } from '../timestamps.js'

// Values travel as PostgreSQL's own text in both directions. pg's parsers are global, so they are neither used
// for entities nor changed.

export function toText(storage: Storage, cell: Cell): string | null {
  if (cell === null) return null
  if (typeof cell === 'object') return arrayLiteral(storage.element!, cell as readonly Cell[])
  if (storage.kind === 'datetime') return writeTimestamp(cell as number)
  return storage.kind === 'binary' ? `\\x${cell as string}` : String(cell)
}

/** Numbers and booleans stay what they are, for the sake of whoever reads a log or `getParams`. */
export function toParameter(storage: Storage, cell: Cell): unknown {
  return typeof cell === 'boolean' || (typeof cell === 'number' && storage.kind !== 'datetime')
    ? cell
    : toText(storage, cell)
}

/** `execute` has pg parse all but dates, so a value may be the database's text or what pg made of it. */
export function cellOfRaw(storage: Storage, value: unknown): Cell {
  if (value === null) return null
  if (storage.kind === 'json') return JSON.stringify(value)
  if (storage.element && Array.isArray(value)) return value.map(item => cellOfRaw(storage.element!, item))
  if (typeof value === 'string' && (storage.kind !== 'datetime' || !value.includes('T')))
    return readerFor(storage)?.(value) ?? value
  return valueTypeFor(storage).encode(value)
}

const NEEDS_ESCAPE = /["\\]/

export function arrayLiteral(element: Storage, cells: readonly (Cell | undefined)[]): string {
  if (element.kind === 'integer' && cells.every(cell => typeof cell === 'number')) return `{${cells.join()}}`
  const items = cells.map(cell => {
    const text = toText(element, cell ?? null)
    if (text === null) return 'NULL'
    return `"${NEEDS_ESCAPE.test(text) ? text.replace(/["\\]/g, '\\$&') : text}"`
  })
  return `{${items.join(',')}}`
}

/** A prepared statement fails once the type of a result changes. Cast to text, it outlives an altered column. */
export function selected(column: Column, sql: string): string {
  return `${sql}::${column.type.storage.kind === 'character' ? 'bpchar' : 'text'}`
}

export const readRows = rowsReadBy(readerFor)

/** Returns nothing where the text is the cell. */
function readerFor(storage: Storage): ((text: string) => Cell) | undefined {
  switch (storage.kind) {
    case 'smallint':
    case 'integer':
    case 'float':
    case 'double':
      return Number
    case 'boolean':
      return text => text.startsWith('t')
    case 'datetime':
      return readTimestamp
    case 'binary':
      return text => text.slice(2)
    case 'array': {
      const read = readerFor(storage.element!)
      return text => arrayItems(text).map(item => (item === null || !read ? item : read(item)))
    }
    default:
      return undefined
  }
}

function arrayItems(literal: string): (string | null)[] {
  if (!literal.startsWith('{') || literal.startsWith('{{')) {
    throw new InvalidValue('the stored value is not an array of one dimension that starts at 1')
  }
  const items: (string | null)[] = []
  for (let start = 1, end = 1; start < literal.length - 1; start = ++end) {
    if (literal[start] === '"') {
      for (end++; literal[end] !== '"'; end++) if (literal[end] === '\\') end++
      items.push(literal.slice(start + 1, end++).replace(/\\(.)/gs, '$1'))
    } else {
      while (end < literal.length - 1 && literal[end] !== ',') end++
      const item = literal.slice(start, end)
      items.push(item === 'NULL' ? null : item)
    }
  }
  return items
}
