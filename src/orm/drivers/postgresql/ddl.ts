import type { Column, Index, Table, ToOne } from '../../metadata/model.js'
import type { Printer } from '../../query/printer.js'
import { columnType } from './column-types.js'
import { literal, quote } from './expressions.js'
import { toText } from './wire.js'

const SERIALS: Record<string, string> = { smallint: 'smallserial', integer: 'serial', bigint: 'bigserial' }

const tableList = (tables: readonly Table[], printer: Printer): string =>
  tables.map(table => printer.table(table)).join(', ')
const columnList = (columns: readonly Column[]): string => columns.map(column => quote(column.name)).join(', ')

/** A constraint can only be over plain columns, and over all rows. */
const isConstraint = ({ terms, where, statement }: Index): boolean => !terms && !where && !statement

/** Foreign keys come last, since tables may refer to each other. */
export function createSchema(tables: readonly Table[], printer: Printer): string[] {
  const schemas = new Set(tables.flatMap(({ schema }) => (schema === '*' ? printer.schema : schema) ?? []))
  schemas.delete('public')
  return [
    ...[...schemas].map(schema => `create schema if not exists ${quote(schema)}`),
    ...tables.flatMap(table => [
      createTable(table, printer),
      ...table.uniques
        .filter(unique => !isConstraint(unique))
        .map(unique => createIndex('unique index', unique, table, printer)),
      ...table.indexes.map(index => createIndex('index', index, table, printer)),
    ]),
    ...new Set(tables.flatMap(table => table.links.flatMap(link => addForeignKey(link, printer)))),
  ]
}

export function dropSchema(tables: readonly Table[], printer: Printer): string[] {
  return [`drop table if exists ${tableList(tables, printer)} cascade`]
}

/** Without CASCADE, which would also empty tables that are not ours. */
export function clearSchema(tables: readonly Table[], printer: Printer): string[] {
  return [`truncate table ${tableList(tables, printer)} restart identity`]
}

function createTable(table: Table, printer: Printer): string {
  const parts = [
    ...table.columns.filter(column => !column.derived).map(columnDefinition),
    `constraint ${quote(table.primaryKeyName)} primary key (${columnList(table.root.primaryKey)})`,
    ...table.uniques
      .filter(isConstraint)
      .map(unique => `constraint ${quote(unique.name)} unique (${columnList(unique.columns)})`),
    ...table.enumChecks.map(check => `constraint ${quote(check.name)} check (${enumCondition(check.columns[0]!)})`),
    ...table.checks.map(check => `constraint ${quote(check.name)} check (${check.expression})`),
  ]
  return `create table ${printer.table(table)} (${parts.join(', ')})`
}

function createIndex(
  kind: string,
  { name, columns, terms, where, method, statement }: Index,
  table: Table,
  printer: Printer,
): string {
  const indexed = `${method ? `using ${method} ` : ''}(${terms?.join(', ') ?? columnList(columns)})`
  return (
    statement ?? `create ${kind} ${quote(name)} on ${printer.table(table)} ${indexed}${where ? ` where ${where}` : ''}`
  )
}

function addForeignKey({ source, target, columns, foreignKey }: ToOne, printer: Printer): string[] {
  if (!foreignKey) return []
  const { name, updateRule, deleteRule, deferMode } = foreignKey
  const clauses = [
    `alter table ${printer.table(source.table)} add constraint ${quote(name)} foreign key (${columnList(columns)})`,
    `references ${printer.table(target.table)} (${columnList(target.primaryKey)})`,
    updateRule && `on update ${updateRule}`,
    deleteRule && `on delete ${deleteRule}`,
    deferMode && `deferrable initially ${deferMode}`,
  ]
  return [clauses.filter(Boolean).join(' ')]
}

function columnDefinition(column: Column): string {
  const { storage } = column.type
  const type = column.autoincrement ? SERIALS[storage.kind] : columnType(storage)
  // A default would bring an absent embeddable into being.
  const fallback =
    column.leaf?.holders.some(holder => holder.nullable) && column.defaultRaw === undefined
      ? undefined
      : defaultSql(column)
  return `${quote(column.name)} ${type} ${column.allowsNull ? 'null' : 'not null'}${fallback ? ` default ${fallback}` : ''}`
}

function defaultSql(column: Column): string | undefined {
  const { storage } = column.type
  if (column.defaultRaw !== undefined) return column.defaultRaw
  if (column.default === null) return 'null'
  if (column.default !== undefined) {
    const text = toText(storage, column.default)!
    return typeof column.default !== 'string' && /^(true|false|\d+)$/.test(text) ? text : literal(text)
  }
  if (!column.version) return undefined
  return storage.kind === 'datetime' ? `current_timestamp(${storage.length ?? 3})` : '1'
}

function enumCondition(column: Column): string {
  const items = column.items!.map(item => literal(String(item)))
  return column.type.storage.element
    ? `${quote(column.name)} <@ array[${items.map(item => `${item}::text`).join(', ')}]`
    : `${quote(column.name)} in (${items.join(', ')})`
}
