import type { Column } from '../../metadata/model.js'
import { all, any, parameterFor, type Printer } from '../../query/printer.js'
import type { Cell } from '../../types/value-type.js'
import { unsupported } from '../capabilities.js'
import type { Comparison, Dialect, TextMatch } from '../dialect.js'
import { operator, orderBy as standardOrder } from '../standard-sql.js'
import { json } from './json.js'

/** In milliseconds since 1970. */
export const NOW = "cast(round((julianday('now') - 2440587.5) * 86400000) as integer)"

export function literal(text: string): string {
  return `'${text.replaceAll("'", "''")}'`
}

/** Digits are bound as text, which only a column of a table takes for a number. */
function asNumberIfDigits({ type: { storage } }: Column, sql: string): string {
  return storage.kind === 'bigint' || storage.kind === 'decimal' ? `cast(${sql} as numeric)` : sql
}

/** JSON sorts by its values. Its own null comes first among them, since it is not NULL. */
const sortable = (value: string): string =>
  `coalesce(json_extract(${value}, '$'), case when ${value} is not null then -9e999 end)`

export function compare(column: Column, sql: string, comparison: Comparison, cell: Cell, printer: Printer): string {
  const sign = operator(comparison)
  if (column.type.storage.kind !== 'json')
    return `${sql} ${sign} ${asNumberIfDigits(column, printer.cell(column, cell))}`
  if (comparison !== '$eq' && comparison !== '$ne') return `${sortable(sql)} ${sign} ${sortable(printer.add(cell))}`
  return `${json.equals(sql, JSON.parse(cell as string), printer)} ${sign} true`
}

export const orderBy: Dialect['orderBy'] = (sql, term) =>
  standardOrder(term.column?.type.storage.kind === 'json' ? sortable(sql) : sql, term)

export function match(sql: string, kind: TextMatch, pattern: string): string {
  if (kind === '$fulltext') throw unsupported('SQLite', 'full-text search')
  if (kind === '$re') return `${sql} regexp ${pattern}`
  return kind === '$like' ? `${sql} like ${pattern} escape '\\'` : `lower(${sql}) like lower(${pattern}) escape '\\'`
}

/** The keys are bound as one JSON array, so there can be any number. */
export function oneOf(
  columns: readonly Column[],
  sql: readonly string[],
  keys: readonly (readonly Cell[])[],
  printer: Printer,
): string {
  if (columns[0]!.type.storage.kind === 'json')
    return any(keys.map(([cell]) => compare(columns[0]!, sql[0]!, '$eq', cell!, printer)))
  // An index takes no subquery.
  if (printer.inlines)
    return any(keys.map(key => all(key.map((cell, at) => compare(columns[at]!, sql[at]!, '$eq', cell, printer)))))
  const item = (cell: Cell, at: number): string => {
    const value = columns[at]!.type.storage.kind === 'binary' ? cell : parameterFor(printer.dialect, columns[at]!, cell)
    return typeof value === 'number' ? String(value).replace('Infinity', '9e999') : JSON.stringify(value)
  }
  const isSingle = columns.length === 1
  const list = `[${keys.map(key => (isSingle ? item(key[0]!, 0) : `[${key.map(item).join()}]`)).join()}]`
  const parts = columns.map((column, at) => {
    const value = isSingle ? 'value' : `value ->> ${at}`
    return column.type.storage.kind === 'binary' ? `unhex(${value})` : asNumberIfDigits(column, value)
  })
  return `(${sql.join(', ')}) in (select ${parts.join(', ')} from json_each(${printer.add(list)}))`
}

export function nextVersion({ type: { storage } }: Column, sql: string): string {
  return storage.kind === 'datetime' ? `max(${NOW}, cast(${sql} as integer) + 1)` : `${sql} + 1`
}
