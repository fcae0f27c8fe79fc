import type { Column } from '../../metadata/model.js'
import { any, parameterFor, type Printer } from '../../query/printer.js'
import { traitsOf } from '../../schema/describe.js'
import { encodeText } from '../../types/text.js'
import { InvalidValue, type Cell } from '../../types/value-type.js'
import type { Comparison, Dialect, TextMatch } from '../dialect.js'
import { operator } from '../standard-sql.js'
import { columnType, itemsOf } from './column-types.js'
import { json, NUMBER_TYPES, unquoted } from './json.js'
import { literal } from './quoting.js'

/** A longer list is written out, since a statement takes only so many parameters. */
const MAX_BOUND_KEYS = 1000

/** How many characters surely count in a sort, by the default `max_sort_length`. */
const SORTED_LENGTH = 255

/** Text is compared with a number as a double, which would round it. */
function operand(column: Column, cell: Cell, printer: Printer): string {
  const { kind, precision = 0, scale = 0 } = column.type.storage
  const bound = printer.cell(column, cell)
  if (kind === 'bigint') return `cast(${bound} as decimal(30))`
  return kind === 'decimal' ? `cast(${bound} as decimal(65, ${precision - scale > 35 ? scale : 30}))` : bound
}

/** JSON sorts numbers first and by value, and all else as text. MariaDB by itself knows only the text. */
function sortKeys(value: string): string[] {
  const number = `case when json_type(${value}) in (${NUMBER_TYPES}) then cast(json_unquote(${value}) as double) when ${value} is not null then 1.7e308 end`
  return [number, unquoted(value)]
}

export function compare(column: Column, sql: string, comparison: Comparison, cell: Cell, printer: Printer): string {
  const sign = operator(comparison)
  if (column.type.storage.kind !== 'json') return `${sql} ${sign} ${operand(column, cell, printer)}`
  if (comparison === '$eq' || comparison === '$ne')
    return `${json.equals(sql, JSON.parse(cell as string), printer)} ${sign} true`
  return `(${sortKeys(sql).join(', ')}) ${sign} (${sortKeys(`json_extract(${printer.add(cell)}, '$')`).join(', ')})`
}

export const orderBy: Dialect['orderBy'] = (sql, { descending, nulls, column }) => {
  const terms = (column?.type.storage.kind === 'json' ? sortKeys(sql) : [sql]).map(
    term => `${term} ${descending ? 'desc' : 'asc'}`,
  )
  return [
    ...(nulls === (descending ? 'first' : 'last') ? [`(${sql}) is null ${descending ? 'desc' : 'asc'}`] : []),
    ...terms,
  ].join(', ')
}

/** An enum is sorted by the places of its items, and a long value by its start. Both are compared as whole text. */
export function rankOf(column: Column): ((sql: string) => string[]) | undefined {
  const { storage } = column.type
  const start = (sql: string): string => `left(${sql}, ${SORTED_LENGTH})`
  if (storage.kind === 'json')
    return sql => sortKeys(`json_extract(${sql}, '$')`).map((key, at) => (at > 0 ? start(key) : key))
  const items = itemsOf(columnType(storage, traitsOf(column)))?.map(literal)
  if (items) return sql => [`if(${sql} is null, null, field(${sql}, ${items.join(', ')}))`]
  const isLong =
    ['text', 'string', 'binary', 'array'].includes(storage.kind) && (storage.length ?? Infinity) > SORTED_LENGTH
  // A key must tell all rows apart.
  return isLong && !column.primary ? sql => [start(sql)] : undefined
}

export function match(sql: string, kind: TextMatch, pattern: string): string {
  if (kind === '$fulltext') return `match (${sql}) against (${pattern})`
  return kind === '$ilike'
    ? `lower(${sql}) like lower(${pattern})`
    : `${sql} ${kind === '$re' ? 'regexp' : 'like'} ${pattern}`
}

const RESPELLED: Record<string, string> = { '[^]': '[\\s\\S]', '[]': '(?!)' }

/** Both ICU and PCRE read nearly all of JavaScript's syntax. By themselves they ignore case where the collation does. */
export function matchRegExp(sql: string, { source, flags }: RegExp, printer: Printer): string {
  if (/[yv]/.test(flags)) throw new InvalidValue('the database cannot run this kind of RegExp')
  const pattern = source.replace(
    /\\u\{\w+\}|\\u\w{4}|\\[^]|\[(?:\\[^]|[^\]\\])*\]/g,
    token => RESPELLED[token] ?? respell(token),
  )
  return `${sql} regexp ${printer.add(encodeText(`(?${flags.replace(/[^ims]/g, '')}${flags.includes('i') ? '' : '-i'})${pattern}`))}`
}

/** Takes an escape, or a class. In that, they would see more in `[`, in `&` and in a hyphen beside `\w`. */
function respell(token: string): string {
  return token.replace(
    /\\u\{(\w+)\}|\\u(\w{4})|-?\\[dsw]-?|\\[^]|(?!^)[[&]/gi,
    (part, long?: string, short?: string) => {
      if (part.startsWith('\\u') && (long ?? short)) return `\\x{${long ?? short}}`
      return part.length === 1 ? `\\${part}` : part.replace(/^-|(?<=\w)-$/g, '\\-')
    },
  )
}

export function oneOf(
  columns: readonly Column[],
  sql: readonly string[],
  keys: readonly (readonly Cell[])[],
  printer: Printer,
): string {
  if (keys.length === 0 || columns[0]!.type.storage.kind === 'json')
    return any(keys.map(([cell]) => compare(columns[0]!, sql[0]!, '$eq', cell!, printer)))
  const print = keys.length > MAX_BOUND_KEYS ? inert : operand
  const items = keys.map(key => key.map((cell, at) => print(columns[at]!, cell, printer)).join(', '))
  return `(${sql.join(', ')}) in (${columns.length === 1 ? items.join(', ') : `(${items.join('), (')})`})`
}

/** A value as digits or in hexadecimal, in which nothing can be taken for SQL. */
function inert(column: Column, cell: Cell, { dialect }: Printer): string {
  const value = parameterFor(dialect, column, cell)
  if (Buffer.isBuffer(value)) return `x'${value.toString('hex')}'`
  const isNumber = ['bigint', 'decimal'].includes(column.type.storage.kind) && /^-?[\d.]+$/.test(value as string)
  return typeof value !== 'string' || isNumber ? String(value) : `_utf8mb4 x'${Buffer.from(value).toString('hex')}'`
}

/** A timestamp moves on by at least what both the column and a Date can show, even if the clock does not. */
export function nextVersion({ type: { storage } }: Column, sql: string): string {
  if (storage.kind !== 'datetime') return `${sql} + 1`
  const digits = Math.min(storage.length ?? (storage.declared ? 0 : 3), 3)
  return `greatest(now(${digits}), ${toMilliseconds(sql)} + interval ${10 ** (6 - digits)} microsecond)`
}

export function toMilliseconds(sql: string): string {
  return `(${sql} - interval (microsecond(${sql}) % 1000) microsecond)`
}
