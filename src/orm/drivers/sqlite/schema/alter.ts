import type { SchemaDiff, TableDiff } from '../../../schema/diff.js'
import type { ColumnShape, IndexShape, TableShape } from '../../../schema/shape.js'
import { quote } from '../../standard-sql.js'
import { converted } from './conversions.js'
import { columnSql, createIndex, createTable } from './create.js'
import { rebuild } from './rebuild.js'

const alterTable = ({ name }: TableShape, action: string): string => `alter table ${quote(name)} ${action}`
const dropTable = ({ name }: TableShape): string => `drop table ${quote(name)}`

/** Names change in place, so that SQLite carries them into triggers, views and other tables. Most else takes a rebuild. */
export function alter({ created, dropped, renamed, kept }: SchemaDiff): string[] {
  const isInTheWay = (table: TableShape): boolean =>
    [...created, ...renamed.map(([, to]) => to)].some(({ name }) => name === table.name)
  return [
    ...kept.flatMap(table =>
      droppedIndexes(table)
        .filter(index => !isInTable(index))
        .map(({ name }) => `drop index ${quote(name)}`),
    ),
    ...dropped.filter(isInTheWay).map(dropTable),
    ...renamed.map(([from, to]) => alterTable(from, `rename to ${quote(to.name)}`)),
    ...kept.flatMap(renameColumns),
    ...created.map(table => createTable(table)),
    ...kept.flatMap(changeTable),
    ...dropped.filter(table => !isInTheWay(table)).map(dropTable),
    ...created.flatMap(table => table.indexes.map(index => createIndex(table, index))),
    ...kept.flatMap(table => addedIndexes(table).map(index => createIndex(table.to, index))),
  ]
}

const droppedIndexes = ({ indexes }: TableDiff): IndexShape[] => [
  ...indexes.dropped,
  ...indexes.renamed.map(([from]) => from),
]
const addedIndexes = ({ indexes }: TableDiff): IndexShape[] => [
  ...indexes.added,
  ...indexes.renamed.map(([, to]) => to),
]

/** Settle makes every unique key an index. One that was read as a constraint is a part of its table's statement. */
const isInTable = (index: IndexShape): boolean => index.constraint === true && index.foreign !== undefined

/** The name that a column has until it is dropped. */
function lastName({ name }: ColumnShape, { columns }: TableDiff): string {
  return columns.result.some(column => column.name === name) ? `${name} (dropped)` : name
}

function renameColumns(table: TableDiff): string[] {
  const aside = table.columns.dropped
    .map(column => [column.name, lastName(column, table)])
    .filter(([from, to]) => from !== to)
  return [...aside, ...table.columns.renamed.map(([from, to]) => [from.name, to.name])].map(([from, to]) =>
    alterTable(table.to, `rename column ${quote(from!)} to ${quote(to!)}`),
  )
}

function changeTable(table: TableDiff): string[] {
  const { to, columns, primaryKey, indexes, checks, foreignKeys } = table
  const leaving = columns.dropped.map(column => lastName(column, table))
  const drops = leaving.map(name => alterTable(to, `drop column ${quote(name)}`))
  const isEasilyAdded = ({ nullable, default: fallback, autoincrement }: ColumnShape): boolean =>
    !autoincrement && (fallback === undefined ? nullable : !/^(\(|current_)/i.test(fallback))
  const needsRebuild =
    columns.altered.length + primaryKey.added.length + primaryKey.dropped.length > 0 ||
    [checks, foreignKeys].some(({ added, dropped, renamed }) => added.length + dropped.length + renamed.length > 0) ||
    droppedIndexes(table).some(index => isInTable(index)) ||
    !columns.added.every(isEasilyAdded)
  if (!needsRebuild)
    return [...columns.added.map(column => alterTable(to, `add column ${columnSql(column)}`)), ...drops]

  const renamedIn = <P extends { columns: readonly string[] }>(part: P): P => ({
    ...part,
    columns: part.columns.map(name => columns.newNames.get(name) ?? name),
  })
  // A column is dropped only by a statement that says so, which leaves the chance to copy it first.
  const shape: TableShape = {
    ...to,
    columns: [...to.columns, ...leaving.map(name => ({ name, type: '', nullable: true }))],
    checks: [...to.checks, ...checks.leftAlone],
    foreignKeys: [...to.foreignKeys, ...foreignKeys.leftAlone.map(renamedIn)],
  }
  const copied = shape.columns
    .filter(column => !column.computed && !columns.added.includes(column))
    .map(({ name }) => {
      const change = columns.altered.find(({ to }) => to.name === name)
      return [name, change ? converted(change.from, change.to) : quote(name)] as const
    })
  const staying = [
    ...to.indexes.filter(index => !addedIndexes(table).includes(index)),
    ...indexes.leftAlone.map(renamedIn),
  ]
  return [rebuild(shape, new Map(copied)), ...staying.map(index => createIndex(to, index, true)), ...drops]
}
