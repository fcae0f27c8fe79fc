import type { Conventions } from '../metadata/describe-column.js'
import { fitIndexName, type IndexKind } from '../metadata/naming.js'
import {
  isPlainIndex,
  sameNames,
  tableKey,
  type ForeignKeyShape,
  type IndexShape,
  type KeyShape,
  type Part,
  type SchemaShape,
  type TableName,
  type TableShape,
} from './shape.js'

// A diff drops only what Settle made. That is what has the name which the naming strategy would give it, or else a mark.
// A check always needs the mark, since PostgreSQL gives one that has no name the very name that Settle would.

export function hasOwnName(table: TableName, part: IndexShape | ForeignKeyShape, conventions: Conventions): boolean {
  if ('target' in part) return isNamedAs('foreign', table, part, conventions)
  return isPlainIndex(part) && isNamedAs(part.unique ? 'unique' : 'index', table, part, conventions)
}

function isNamedAs(kind: IndexKind, table: TableName, part: KeyShape, { naming, dialect }: Conventions): boolean {
  const name = naming.indexName(table.name, [...part.columns], kind)
  return part.name === fitIndexName(name, kind, dialect.maxIdentifierLength)
}

/** Flags what a database has that Settle did not make. */
export function withOwnership({ home, tables }: SchemaShape, conventions: Conventions): SchemaShape {
  const byKey = new Map(tables.map(table => [tableKey(table, home), table]))
  const flagged = <P extends Part>(part: P, looksOwn: boolean): P => ({ ...part, foreign: !part.marked && !looksOwn })
  const flag = (table: TableShape): TableShape => ({
    ...table,
    primaryKey:
      table.primaryKey && flagged(table.primaryKey, isNamedAs('primary', table, table.primaryKey, conventions)),
    indexes: table.indexes.map(index => flagged(index, hasOwnName(table, index, conventions))),
    checks: table.checks.map(check => flagged(check, false)),
    foreignKeys: table.foreignKeys.map(key =>
      flagged(
        key,
        hasOwnName(table, key, conventions) && couldBeLink(key, table, byKey.get(tableKey(key.target, home))),
      ),
    ),
  })
  return { home, tables: tables.map(flag) }
}

/** Whether a relation of a model could have this foreign key. The target is absent if it was not read. */
export function couldBeLink(key: ForeignKeyShape, table: TableShape, target: TableShape | undefined): boolean {
  const columns = table.columns.filter(({ name }) => key.columns.includes(name))
  const primary = table.primaryKey?.columns ?? []
  const start = primary.indexOf(key.columns[0]!)
  return (
    (!target || sameNames(key.targetColumns, target.primaryKey?.columns)) &&
    !table.foreignKeys.some(other => other !== key && other.columns.some(name => key.columns.includes(name))) &&
    columns.every(
      ({ nullable, autoincrement, computed }) => nullable === columns[0]!.nullable && !autoincrement && !computed,
    ) &&
    (columns.length === 1 || columns.every(column => column.default === undefined)) &&
    (start < 0
      ? !key.columns.some(name => primary.includes(name))
      : sameNames(key.columns, primary.slice(start, start + key.columns.length)))
  )
}
