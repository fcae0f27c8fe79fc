import type {
  CheckShape,
  ColumnShape,
  ForeignKeyShape,
  IndexShape,
  KeyShape,
  Part,
  TableName,
  TableShape,
} from '../../../schema/shape.js'
import { ddlQuotedBy, words } from '../../ddl/print.js'
import { quote } from '../../standard-sql.js'
import { storageOf } from '../column-types.js'
import { literal } from '../expressions.js'

/** The comment on an index or a constraint that Settle made. It is a stored format. */
export const MARK = 'settle'

const SERIALS: Record<string, string> = { smallint: 'smallserial', integer: 'serial', bigint: 'bigserial' }

const NAME = String.raw`(?:"(?:[^"]|"")+"|[^\s".(]+)`
const INDEX_HEAD = new RegExp(
  String.raw`^\s*create\s+(unique\s+)?index\s+(?:concurrently\s+)?(?:if\s+not\s+exists\s+)?(?:${NAME}\s+)?on\s+(?:only\s+)?${NAME}(?:\.${NAME})?`,
  'i',
)

const { columnList, tableSql, checkBody, foreignKeyBody } = ddlQuotedBy(quote)
export { tableSql }

export function createSchemas(names: readonly TableName[], home: string | undefined): string[] {
  const schemas = new Set(names.flatMap(({ schema }) => (schema === undefined || schema === home ? [] : [schema])))
  return [...schemas].map(schema => `create schema if not exists ${quote(schema)}`)
}

/** Without its foreign keys, which must wait for the other tables. */
export function createTable(table: TableShape): string[] {
  const constraints = table.indexes.filter(index => index.constraint)
  const parts = [
    ...table.columns.map(columnSql),
    ...(table.primaryKey ? [primaryKeySql(table.primaryKey)] : []),
    ...constraints.map(uniqueSql),
    ...table.checks.map(checkSql),
  ]
  return [
    `create table ${tableSql(table)} (${parts.join(', ')})`,
    ...[...constraints, ...table.checks].flatMap(part => markConstraint(table, part)),
    ...table.indexes.filter(index => !index.constraint).flatMap(index => addIndex(table, index)),
    ...comments(table, table.comment, table.columns),
  ]
}

export function comments(table: TableName, ofTable: string | undefined, columns: readonly ColumnShape[]): string[] {
  const on = (subject: string, comment: string | undefined): string[] =>
    comment ? [`comment on ${subject} is ${literal(comment)}`] : []
  return [
    ...on(`table ${tableSql(table)}`, ofTable),
    ...columns.flatMap(({ name, comment }) => on(`column ${tableSql(table)}.${quote(name)}`, comment)),
  ]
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
  const declared = autoincrement && fallback === undefined ? SERIALS[storageOf(type).kind] : type
  return words(
    quote(name),
    declared,
    collation,
    nullable ? 'null' : 'not null',
    fallback !== undefined && `default ${fallback}`,
    extras,
  )
}

export const primaryKeySql = ({ name, columns }: KeyShape): string =>
  `constraint ${quote(name)} primary key (${columnList(columns)})`
export const checkSql = (check: CheckShape): string => `constraint ${quote(check.name)} ${checkBody(check)}`
const uniqueSql = ({ name, columns }: IndexShape): string => `constraint ${quote(name)} unique (${columnList(columns)})`

export const foreignKeySql = (key: ForeignKeyShape): string => `constraint ${quote(key.name)} ${foreignKeyBody(key)}`

export function addConstraint<P extends Part>(table: TableName, part: P, print: (part: P) => string): string[] {
  return [`alter table ${tableSql(table)} add ${print(part)}`, ...markConstraint(table, part)]
}

export function addIndex(table: TableName, index: IndexShape): string[] {
  if (index.constraint) return addConstraint(table, index, uniqueSql)
  const { name, columns, terms, where, method, statement } = index
  const head = (unique: unknown): string =>
    `create ${unique ? 'unique ' : ''}index ${quote(name)} on ${tableSql(table)}`
  if (statement && !INDEX_HEAD.test(statement)) return [statement]
  // A whole statement gets its name and table from the model too, so that it follows a rename or a tenant's schema.
  const sql =
    statement?.replace(INDEX_HEAD, (_, unique: unknown) => head(unique)).replace(/;\s*$/, '') ??
    `${head(index.unique)} ${method ? `using ${method} ` : ''}(${terms?.join(', ') ?? columnList(columns)})${where ? ` where ${where}` : ''}`
  return [sql, ...markIndex(table, index)]
}

export function markConstraint(table: TableName, { name, marked }: Part): string[] {
  return marked ? [`comment on constraint ${quote(name)} on ${tableSql(table)} is ${literal(MARK)}`] : []
}

export function markIndex({ schema }: TableName, { name, marked }: Part): string[] {
  return marked ? [`comment on index ${tableSql({ schema, name })} is ${literal(MARK)}`] : []
}
