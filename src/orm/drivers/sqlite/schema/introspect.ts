import type { ColumnShape, IndexShape, SchemaShape, TableName, TableShape } from '../../../schema/shape.js'
import { indexSpelling, MARK, parseIndex, parseTable } from '../../ddl/parse.js'
import { spelling, tokenise } from '../../ddl/tokens.js'
import type { Runner } from '../../dialect.js'
import { normalType, storageOf } from '../column-types.js'
import { NOW } from '../expressions.js'

type Entry = [type: string, name: string, table: string, sql: string]

const spell = (sql: string): string => spelling(tokenise(sql, 'plain'))

/** The last is MikroORM's. */
const NOWS = ['current_timestamp', 'now()', NOW, "strftime('%s', 'now') * 1000"].map(spell)

export function isNow(sql: string): boolean {
  return NOWS.includes(spell(sql).replace(/^(current_timestamp) \(\d\)$/, '$1'))
}

export async function exists(runner: Runner, { name }: TableName): Promise<boolean> {
  return (
    (await runner.query({ sql: "select 1 from sqlite_master where type = 'table' and name = ?", params: [name] }))
      .count > 0
  )
}

export async function introspect(runner: Runner): Promise<SchemaShape> {
  // A virtual table keeps its rows in shadow tables.
  const { rows } = await runner.query({
    sql: "select type, name, tbl_name, sql from sqlite_master where sql is not null and name not glob 'sqlite_*' and name not in (select name from pragma_table_list where type = 'shadow') order by name",
  })
  const entries = rows as Entry[]
  const tables = entries
    .filter(([type]) => type === 'table' || type === 'view')
    .map(([type, name, , sql]): TableShape => {
      if (type === 'view' || /^create\s+virtual/i.test(sql))
        return { name, isView: true, columns: [], indexes: [], checks: [], foreignKeys: [] }
      const table = parseTable(name, sql, 'plain')
      const indexes = entries.filter(([type, , owner]) => type === 'index' && owner === name).map(indexOf)
      return {
        ...table,
        columns: table.columns.map(column => withCounting(column, table)),
        indexes: [...table.indexes, ...indexes],
      }
    })
  // A foreign key may leave out the columns that it leads to, and spell their table in any case.
  const complete = (table: TableShape): TableShape => ({
    ...table,
    foreignKeys: table.foreignKeys.map(key => {
      const target = tables.find(({ name }) => name.toLowerCase() === key.target.name.toLowerCase())
      const targetColumns = key.targetColumns.length > 0 ? key.targetColumns : (target?.primaryKey?.columns ?? [])
      return { ...key, target: { name: target?.name ?? key.target.name }, targetColumns }
    }),
  })
  return { home: undefined, tables: tables.map(table => withSpelling(complete(table))) }
}

function indexOf([, name, , sql]: Entry): IndexShape {
  const { terms, ...index } = parseIndex(sql, 'plain')
  return { name, marked: sql.includes(MARK), ...index, statement: terms && sql.replace(` ${MARK}`, '') }
}

/** A key that is one `integer` is the row's own number. */
function withCounting(column: ColumnShape, { primaryKey, extras = '' }: TableShape): ColumnShape {
  const isRowid =
    primaryKey?.columns.join('\0') === column.name && /^integer$/i.test(column.type) && !/rowid/i.test(extras)
  return isRowid && !column.autoincrement ? { ...column, autoincrement: true, countsAnyway: true } : column
}

/** SQLite keeps SQL as it was written, so no database is needed to tell how it would spell a table. */
export function withSpelling(table: TableShape): TableShape {
  return {
    ...table,
    columns: table.columns.map(column => ({
      ...column,
      normal: { type: normalType(column.type), default: normalDefault(column) },
    })),
    indexes: table.indexes.map(index => {
      const parsed = index.statement ? parseIndex(index.statement, 'plain') : index
      return { ...index, unique: parsed.unique, normal: indexSpelling(parsed, 'plain') }
    }),
    checks: table.checks.map(check => ({ ...check, normal: spell(check.expression) })),
  }
}

function normalDefault({ default: sql, type }: ColumnShape): string | undefined {
  if (sql === undefined) return undefined
  if (isNow(sql)) return 'now'
  const spelled = spell(sql)
    .replace(/^true$/, '1')
    .replace(/^false$/, '0')
  const isNumeric = /int|decimal|float|double|boolean/.test(storageOf(type).kind)
  return isNumeric ? spelled.replace(/[' ]/g, '').replace(/^(-?\d+)(?:\.0*|(\.\d*?)0*)$/, '$1$2') : spelled
}
