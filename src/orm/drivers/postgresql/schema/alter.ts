import type { AlteredColumn } from '../../../schema/diff-columns.js'
import type { SchemaDiff, TableDiff } from '../../../schema/diff.js'
import { tableKey, type ColumnShape, type Part, type TableName, type TableShape } from '../../../schema/shape.js'
import { words } from '../../ddl/print.js'
import { quote } from '../../standard-sql.js'
import { literal } from '../expressions.js'
import { converted } from './conversions.js'
import {
  addConstraint,
  addIndex,
  checkSql,
  columnSql,
  comments,
  createSchemas,
  createTable,
  foreignKeySql,
  markConstraint,
  markIndex,
  primaryKeySql,
  tableSql,
} from './create.js'
import { changeEnums, setAside } from './enums.js'

const alterTable = (table: TableName, action: string): string => `alter table ${tableSql(table)} ${action}`
const dropConstraint = (table: TableName, { name }: Part): string => alterTable(table, `drop constraint ${quote(name)}`)

/** Data is dropped as late as it can be, so that whoever edits a migration can still copy it. */
export function alter({ home, created, dropped, renamed, kept, enums }: SchemaDiff): string[] {
  const arriving = [...created, ...renamed.map(([, to]) => to)]
  const isInTheWay = (table: TableName): boolean =>
    arriving.some(other => tableKey(other, home) === tableKey(table, home))
  const dropTable = (table: TableName): string => `drop table ${tableSql(table)}`
  return [
    ...createSchemas([...arriving, ...enums.created], home),
    ...kept.flatMap(({ from, foreignKeys }) => foreignKeys.dropped.map(key => dropConstraint(from, key))),
    ...dropped.flatMap(table => table.foreignKeys.map(key => dropConstraint(table, key))),
    ...kept.flatMap(dropParts),
    ...dropped.filter(isInTheWay).map(dropTable),
    ...renamed.flatMap(([from, to]) => moveTable(from, to, home)),
    ...kept.flatMap(renameParts),
    ...changeEnums(enums),
    ...created.flatMap(createTable),
    ...kept.flatMap(changeColumns),
    ...kept.flatMap(addParts),
    ...kept.flatMap(({ from, to, columns }) =>
      comments(to, to.comment === from.comment ? undefined : to.comment, [...columns.added, ...columns.commented]),
    ),
    ...[
      ...created.map(to => ({ to, added: to.foreignKeys })),
      ...kept.map(({ to, foreignKeys }) => ({ to, ...foreignKeys })),
    ].flatMap(({ to, added }) => added.flatMap(key => addConstraint(to, key, foreignKeySql))),
    ...dropped.filter(table => !isInTheWay(table)).map(dropTable),
    ...[...enums.remade.map(setAside), ...enums.dropped].map(type => `drop type ${tableSql(type)}`),
  ]
}

function dropParts({ from, primaryKey, indexes, checks }: TableDiff): string[] {
  return [
    ...[...checks.dropped, ...primaryKey.dropped].map(part => dropConstraint(from, part)),
    ...indexes.dropped.map(index =>
      index.constraint
        ? dropConstraint(from, index)
        : `drop index ${tableSql({ schema: from.schema, name: index.name })}`,
    ),
  ]
}

function moveTable(from: TableShape, to: TableShape, home: string | undefined): string[] {
  const schema = to.schema ?? home!
  return [
    ...(from.name === to.name ? [] : [alterTable(from, `rename to ${quote(to.name)}`)]),
    ...((from.schema ?? home) === schema
      ? []
      : [alterTable({ ...from, name: to.name }, `set schema ${quote(schema)}`)]),
  ]
}

function renameParts({ to: table, primaryKey, indexes, checks, foreignKeys }: TableDiff): string[] {
  const renameConstraint = ([from, to]: readonly [Part, Part]): string[] => [
    alterTable(table, `rename constraint ${quote(from.name)} to ${quote(to.name)}`),
    ...markConstraint(table, to),
  ]
  return [
    ...[...primaryKey.renamed, ...checks.renamed, ...foreignKeys.renamed].flatMap(renameConstraint),
    ...indexes.renamed.flatMap(([from, to]) =>
      from.constraint
        ? renameConstraint([from, to])
        : [
            `alter index ${tableSql({ schema: table.schema, name: from.name })} rename to ${quote(to.name)}`,
            ...markIndex(table, to),
          ],
    ),
  ]
}

function changeColumns({ to: table, columns: { renamed, added, altered, dropped } }: TableDiff): string[] {
  const isInTheWay = ({ name }: ColumnShape): boolean => renamed.some(([, to]) => to.name === name)
  const drop = ({ name }: ColumnShape): string => alterTable(table, `drop column ${quote(name)}`)
  return [
    ...dropped.filter(isInTheWay).map(drop),
    ...renamed.map(([from, to]) => alterTable(table, `rename column ${quote(from.name)} to ${quote(to.name)}`)),
    ...added.map(column => alterTable(table, `add column ${columnSql(column)}`)),
    ...altered.flatMap(column => alterColumn(table, column)),
    ...dropped.filter(column => !isInTheWay(column)).map(drop),
  ]
}

function alterColumn(table: TableName, { from, to, changesType, changesDefault }: AlteredColumn): string[] {
  const name = quote(to.name)
  const action = (text: string): string => alterTable(table, `alter column ${name} ${text}`)
  const sequence = `pg_get_serial_sequence(${literal(tableSql(table))}, ${literal(to.name)})`
  const staysSerial = from.autoincrement && to.autoincrement
  const resets = changesDefault || (changesType && !staysSerial)
  const isOwnSerial = from.autoincrement && from.default === undefined

  const steps = [
    resets && isOwnSerial && action('drop identity if exists'),
    resets &&
      (isOwnSerial || from.default !== undefined) &&
      (changesType || isOwnSerial || to.default === undefined) &&
      action('drop default'),
    resets && isOwnSerial && onSequence(sequence, 'drop sequence %s'),
    changesType &&
      action(
        `type ${words(to.type, to.collation)}${converted(name, from.normal?.type ?? from.type, to.normal?.type ?? to.type)}`,
      ),
    changesType && staysSerial && onSequence(sequence, `alter sequence %s as ${to.type}`),
    from.nullable !== to.nullable && action(`${to.nullable ? 'drop' : 'set'} not null`),
    resets && to.default !== undefined && action(`set default ${to.default}`),
  ]
  if (resets && to.autoincrement && to.default === undefined) {
    steps.push(
      action('add generated by default as identity'),
      `select setval(${sequence}, max(${name})) from ${tableSql(table)} where ${name} > 0`,
    )
  }
  return steps.filter(step => typeof step === 'string')
}

/** A sequence keeps the name that its table and column had at first, so that is looked up when the statement runs. */
function onSequence(sequence: string, template: string): string {
  const body = `declare name text := ${sequence}; begin if name is not null then execute format(${literal(template)}, name); end if; end`
  return `do ${body.includes('$') ? literal(body) : `$$ ${body} $$`}`
}

function addParts({ to, primaryKey, indexes, checks }: TableDiff): string[] {
  return [
    ...primaryKey.added.flatMap(key => addConstraint(to, key, primaryKeySql)),
    ...indexes.added.flatMap(index => addIndex(to, index)),
    ...checks.added.flatMap(check => addConstraint(to, check, checkSql)),
  ]
}
