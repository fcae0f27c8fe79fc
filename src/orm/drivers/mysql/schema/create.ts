import { createHash } from 'node:crypto'
import type { CheckShape, ColumnShape, ForeignKeyShape, IndexShape, TableShape } from '../../../schema/shape.js'
import { parseIndex } from '../../ddl/parse.js'
import { ddlQuotedBy, words } from '../../ddl/print.js'
import { literal, quote } from '../quoting.js'

export const { columnList, checkBody, foreignKeyBody } = ddlQuotedBy(quote)

// MariaDB cannot index an expression, and neither database some of the rows. So an index has an invisible, computed
// column for each expression, and one that is NULL outside its condition. Their names are a stored format.
export const HELPER = 'settle$'
export const CONDITION = 'where'

/** The definitions that an index takes in its table, and the names of the columns among them. */
export function indexParts(index: IndexShape): { helpers: Map<string, string>; key: string } {
  const {
    unique,
    columns,
    terms = columns.map(quote),
    where,
  } = index.statement ? parseIndex(index.statement, 'backslashes') : index
  const helpers = new Map<string, string>()
  const helper = (ending: string | number, type: string, expression: string): string => {
    const name = `${HELPER}${createHash('sha256').update(index.name).digest('hex').slice(0, 12)}_${ending}`
    helpers.set(name, `${quote(name)} ${type} generated always as (${expression}) virtual invisible`)
    return quote(name)
  }
  const isColumn = (term: string): boolean => /^(`([^`]|``)+`|"[^"]+"|\w+) ?(\(\d+\))?( (asc|desc))?$/i.test(term)
  const list = terms.map((term, at) =>
    isColumn(term)
      ? term
      : helper(at, `varchar(255)${term.includes('utf8mb4_bin') ? ' collate utf8mb4_bin' : ''}`, term),
  )
  if (where) list.push(helper(CONDITION, 'tinyint', `if(${where}, 1, null)`))
  const kind = unique ? 'unique' : /^(fulltext|spatial)$/i.test(index.method ?? '') && index.method
  return {
    helpers,
    key: words(kind, 'key', quote(index.name), `(${list.join(', ')})`, index.marked && "comment 'settle'"),
  }
}

export const checkSql = (check: CheckShape): string => `constraint ${quote(check.name)} ${checkBody(check)}`
export const foreignKeySql = (key: ForeignKeyShape): string => `constraint ${quote(key.name)} ${foreignKeyBody(key)}`

export function columnSql({
  name,
  type,
  nullable,
  autoincrement,
  default: fallback,
  collation,
  extras,
  computed,
  comment,
}: ColumnShape): string {
  return words(
    quote(name),
    type,
    collation,
    !computed && (nullable ? 'null' : 'not null'),
    autoincrement && 'auto_increment',
    fallback !== undefined && `default ${fallback}`,
    extras,
    comment && `comment ${literal(comment)}`,
  )
}

/** What follows the table's name, without the foreign keys, which must wait for the other tables. */
export function tableBody({ columns, primaryKey, indexes, checks, comment }: TableShape): string {
  const keys = indexes.map(indexParts)
  const parts = [
    ...columns.map(columnSql),
    ...keys.flatMap(({ helpers }) => [...helpers.values()]),
    ...(primaryKey ? [`primary key (${columnList(primaryKey.columns)})`] : []),
    ...keys.map(({ key }) => key),
    ...checks.map(checkSql),
  ]
  return `(${parts.join(', ')}) default character set utf8mb4 engine = InnoDB${comment ? ` comment = ${literal(comment)}` : ''}`
}
