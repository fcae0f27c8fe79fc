import type { Column, EntityMetadata, Index } from '../../metadata/metadata.js'
import { columnType } from './column-types.js'
import { literal, quote } from './expressions.js'
import { toText } from './wire.js'

const SERIALS: Record<string, string> = { smallint: 'smallserial', integer: 'serial', bigint: 'bigserial' }

const tables = (entities: readonly EntityMetadata[]): string => entities.map(meta => quote(meta.tableName)).join(', ')
const columnList = (index: Pick<Index, 'columns'>): string => index.columns.map(column => quote(column.name)).join(', ')

export function createSchema(entities: readonly EntityMetadata[]): string[] {
  return entities.flatMap(meta => [
    createTable(meta),
    ...meta.indexes.map(
      index => `create index ${quote(index.name)} on ${quote(meta.tableName)} (${columnList(index)})`,
    ),
  ])
}

export function dropSchema(entities: readonly EntityMetadata[]): string[] {
  return [`drop table if exists ${tables(entities)} cascade`]
}

/** Without CASCADE, which would also empty tables that are not ours. */
export function clearSchema(entities: readonly EntityMetadata[]): string[] {
  return [`truncate table ${tables(entities)} restart identity`]
}

function createTable(meta: EntityMetadata): string {
  const parts = [
    ...meta.columns.map(columnDefinition),
    `constraint ${quote(meta.primaryKeyName)} primary key (${columnList({ columns: meta.primaryKey })})`,
    ...meta.uniques.map(unique => `constraint ${quote(unique.name)} unique (${columnList(unique)})`),
    ...meta.enumChecks.map(check => `constraint ${quote(check.name)} check (${enumCondition(check.columns[0]!)})`),
  ]
  return `create table ${quote(meta.tableName)} (${parts.join(', ')})`
}

function columnDefinition(column: Column): string {
  const { storage } = column.type
  const type = column.autoincrement ? SERIALS[storage.kind] : columnType(storage)
  const fallback = defaultSql(column)
  return `${quote(column.name)} ${type} ${column.nullable ? 'null' : 'not null'}${fallback ? ` default ${fallback}` : ''}`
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
