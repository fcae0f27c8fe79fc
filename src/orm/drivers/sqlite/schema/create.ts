import type { ColumnShape, IndexShape, Part, TableShape } from '../../../schema/shape.js'
import { unsupported } from '../../capabilities.js'
import { MARK, parseIndex } from '../../ddl/parse.js'
import { ddlQuotedBy, words } from '../../ddl/print.js'
import { quote } from '../../standard-sql.js'

export const { columnList, checkBody, foreignKeyBody } = ddlQuotedBy(quote)

/** Without its indexes. */
export function createTable(table: TableShape, name = table.name): string {
  const { columns, primaryKey, checks, foreignKeys, extras } = table
  const counter = columns.find(column => column.autoincrement)
  if (counter && primaryKey?.columns.join('\0') !== counter.name)
    throw unsupported(
      'SQLite',
      'autoincrement for a column that is not the whole primary key',
      `See ${table.name}.${counter.name}`,
    )
  const constraint = (part: Part, body: string): string =>
    words('constraint', part.marked && MARK, quote(part.name), body)
  const parts = [
    ...columns.map(columnSql),
    ...(primaryKey && !counter ? [`primary key (${columnList(primaryKey.columns)})`] : []),
    ...foreignKeys.map(key => constraint(key, foreignKeyBody(key))),
    ...checks.map(check => constraint(check, checkBody(check))),
  ]
  return words(`create table ${quote(name)} (${parts.join(', ')})`, extras)
}

export function columnSql({
  name,
  type,
  nullable,
  autoincrement,
  default: fallback,
  collation,
  extras,
}: ColumnShape): string {
  return words(
    quote(name),
    type,
    collation,
    nullable ? 'null' : 'not null',
    autoincrement && 'primary key autoincrement',
    fallback !== undefined && `default ${fallback}`,
    extras,
  )
}

/** A whole statement gets its name and table from the model too, so that it follows a rename. */
export function createIndex(table: TableShape, index: IndexShape, mayExist = false): string {
  const { unique, columns, terms, where } = index.statement ? parseIndex(index.statement, 'plain') : index
  return words(
    unique ? 'create unique index' : 'create index',
    mayExist && 'if not exists',
    quote(index.name),
    index.marked && MARK,
    `on ${quote(table.name)} (${terms?.join(', ') ?? columnList(columns)})`,
    where && `where ${where}`,
  )
}
