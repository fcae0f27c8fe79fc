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
import { storageOf } from '../column-types.js'
import { literal, quote } from '../expressions.js'

/** The comment on an index or a constraint that Settle made. It is a stored format. */
export const MARK = 'settle'

const SERIALS: Record<string, string> = { smallint: 'smallserial', integer: 'serial', bigint: 'bigserial' }

const NAME = String.raw`(?:"(?:[^"]|"")+"|[^\s".(]+)`
const INDEX_HEAD = new RegExp(
  String.raw`^\s*create\s+(unique\s+)?index\s+(?:concurrently\s+)?(?:if\s+not\s+exists\s+)?(?:${NAME}\s+)?on\s+(?:only\s+)?${NAME}(?:\.${NAME})?`,
  'i',
)

const columnList = (names: readonly string[]): string => names.map(quote).join(', ')

export function tableSql({ schema, name }: TableName): string {
  return schema === undefined ? quote(name) : `${quote(schema)}.${quote(name)}`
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
  ]
}

export function columnSql({ name, type, nullable, autoincrement, default: fallback }: ColumnShape): string {
  const declared = autoincrement && fallback === undefined ? SERIALS[storageOf(type).kind] : type
  return `${quote(name)} ${declared} ${nullable ? 'null' : 'not null'}${fallback === undefined ? '' : ` default ${fallback}`}`
}

export const primaryKeySql = ({ name, columns }: KeyShape): string =>
  `constraint ${quote(name)} primary key (${columnList(columns)})`
export const checkSql = ({ name, expression }: CheckShape): string => `constraint ${quote(name)} check (${expression})`
const uniqueSql = ({ name, columns }: IndexShape): string => `constraint ${quote(name)} unique (${columnList(columns)})`

export function foreignKeySql({
  name,
  columns,
  target,
  targetColumns,
  updateRule,
  deleteRule,
  deferMode,
}: ForeignKeyShape): string {
  const clauses = [
    `constraint ${quote(name)} foreign key (${columnList(columns)}) references ${tableSql(target)} (${columnList(targetColumns)})`,
    updateRule && `on update ${updateRule}`,
    deleteRule && `on delete ${deleteRule}`,
    deferMode && `deferrable initially ${deferMode}`,
  ]
  return clauses.filter(Boolean).join(' ')
}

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
