import type { Column } from '../../metadata/model.js'
import type { Printer } from '../../query/printer.js'
import { operator } from '../standard-sql.js'

import type { Cell } from '../../types/value-type.js'
import type { Comparison, RowLock, TextMatch } from '../dialect.js'
import { binaryArray } from './binary-array.js'
import { castType } from './column-types.js'
import { arrayLiteral } from './wire.js'

/** A shorter list stays text, which can be read in a log. */
const MIN_LONG_LIST = 200

const MATCHES = { $like: 'like', $ilike: 'ilike', $re: '~' }

/** Text for DDL, which takes no parameters. It reads the same whatever `standard_conforming_strings` is. */
export function literal(text: string): string {
  const quoted = `'${text.replaceAll("'", "''")}'`
  return text.includes('\\') ? `E${quoted.replaceAll('\\', '\\\\')}` : quoted
}

export function compare(column: Column, sql: string, comparison: Comparison, cell: Cell, params: Printer): string {
  const { storage } = column.type
  // `json` has no operators.
  const subject = storage.kind === 'json' && storage.declared ? `${sql}::jsonb` : sql
  return `${subject} ${operator(comparison)} ${params.cell(column, cell)}${widening(column)}`
}

export function match(sql: string, operator: TextMatch, pattern: string): string {
  if (operator === '$fulltext') return `to_tsvector('simple', ${sql}) @@ plainto_tsquery('simple', ${pattern})`
  return `${sql} ${MATCHES[operator]} ${pattern}`
}

export function oneOf(
  columns: readonly Column[],
  sql: readonly string[],
  keys: readonly (readonly Cell[])[],
  params: Printer,
): string {
  const [first] = columns
  const cellsAt = (index: number): Cell[] => keys.map(key => key[index]!)
  if (columns.length === 1 && !first!.type.storage.element) {
    const { storage } = first!.type
    const cells = cellsAt(0)
    // A long list is hashed only if it has the type of its column.
    const limit = storage.kind === 'smallint' ? 2 ** 15 : 2 ** 31
    const isWidened =
      widening(first!) && (cells.length < MIN_LONG_LIST || cells.some(cell => Math.abs(cell as number) >= limit))
    return `${sql[0]} = any(${params.add(arrayLiteral(storage, cells))}${isWidened ? '::bigint[]' : ''})`
  }
  const lists = columns.map((column, index) => boundList(column, cellsAt(index), params))
  const names = columns.map((_, index) => `k${index}`)
  const items = columns.map((column, index) => listItem(column, names[index]!))
  return `(${sql.join(', ')}) in (select ${items.join(', ')} from unnest(${lists.join(', ')}) as keys(${names.join(', ')}))`
}

/** A number too large for an integer column is no error in a condition: it just matches nothing. */
function widening({ type: { storage } }: Column): string {
  return storage.kind === 'integer' || storage.kind === 'smallint' ? '::bigint' : ''
}

/** Binds one value for each row. `unnest` would flatten arrays, so they go as text; `listItem` casts them back. */
export function boundList(column: Column, cells: readonly (Cell | undefined)[], params: Printer): string {
  const { storage } = column.type
  const type = travelsAsText(column) ? 'text' : castType(storage)
  const binary = cells.length >= MIN_LONG_LIST && !storage.declared && binaryArray(type, cells)
  return `${params.add(binary || arrayLiteral(storage, cells))}::${type}[]`
}

export function listItem(column: Column, sql: string): string {
  return travelsAsText(column) ? `${sql}::${castType(column.type.storage)}` : sql
}

function travelsAsText({ type: { storage } }: Column): boolean {
  return storage.kind === 'array' || storage.kind === 'other'
}

export function lock({ exclusive, whenTaken }: RowLock, alias?: string): string {
  return `for ${exclusive ? 'update' : 'share'}${alias ? ` of ${alias}` : ''}${{ wait: '', skip: ' skip locked', fail: ' nowait' }[whenTaken]}`
}

/** A timestamp moves on by at least what both the column and a Date can show, even if the clock does not. */
export function nextVersion({ type: { storage } }: Column, sql: string): string {
  if (storage.kind !== 'datetime') return `${sql} + 1`
  const step = 10 ** (3 - Math.min(storage.length ?? 3, 3))
  const now = /^timestamp(?!tz|.* with time)/i.test(castType(storage))
    ? "clock_timestamp() at time zone 'UTC'"
    : 'clock_timestamp()'
  return `date_trunc('milliseconds', greatest(${now}, ${sql} + interval '${step} milliseconds'))`
}
