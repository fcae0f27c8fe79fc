import type { PartChanges } from '../../../schema/diff-parts.js'
import type { SchemaDiff, TableDiff } from '../../../schema/diff.js'
import type { ColumnShape, ForeignKeyShape, Part, TableShape } from '../../../schema/shape.js'
import { TEXTS } from '../../keeps-values.js'
import { itemsOf, keepsValues, storageOf } from '../column-types.js'
import { literal, quote } from '../quoting.js'
import { checkSql, columnList, columnSql, foreignKeySql, HELPER, indexParts, tableBody } from './create.js'

/** Each statement is all or nothing, so as much as can goes into one. */
function alterTable({ name }: TableShape, actions: readonly string[]): string[] {
  return actions.length > 0 ? [`alter table ${quote(name)} ${actions.join(', ')}`] : []
}

// A constraint cannot be renamed, and the columns of an index are named after it.
const leaving = <P extends Part>({ dropped, renamed }: PartChanges<P>): P[] => [
  ...dropped,
  ...renamed.map(([from]) => from),
]
const arriving = <P extends Part>({ added, renamed }: PartChanges<P>): P[] => [...added, ...renamed.map(([, to]) => to)]

const dropForeignKey = ({ name }: Part): string => `drop foreign key ${quote(name)}`
const addForeignKey = (key: ForeignKeyShape): string => `add ${foreignKeySql(key)}`

export function alter({ created, dropped, renamed, kept }: SchemaDiff): string[] {
  const isInTheWay = (table: TableShape): boolean =>
    [...created, ...renamed.map(([, to]) => to)].some(({ name }) => name === table.name)
  const dropTable = ({ name }: TableShape): string => `drop table ${quote(name)}`
  return [
    ...kept.flatMap(table =>
      alterTable(table.from, [...leaving(table.foreignKeys), ...unsupported(table)].map(dropForeignKey)),
    ),
    ...dropped.flatMap(table => alterTable(table, table.foreignKeys.map(dropForeignKey))),
    ...dropped.filter(isInTheWay).map(dropTable),
    ...renamed.map(([from, to]) => `rename table ${quote(from.name)} to ${quote(to.name)}`),
    ...kept.flatMap(dropParts),
    ...created.map(table => `create table ${quote(table.name)} ${tableBody(table)}`),
    ...kept.flatMap(changeTable),
    ...created.flatMap(table => alterTable(table, table.foreignKeys.map(addForeignKey))),
    ...kept.flatMap(table =>
      alterTable(table.to, [...arriving(table.foreignKeys), ...unsupported(table)].map(addForeignKey)),
    ),
    ...dropped.filter(table => !isInTheWay(table)).map(dropTable),
  ]
}

/** A foreign key needs an index, so those that stay must make way while one that starts with their column does. */
function unsupported({ from, indexes, primaryKey, foreignKeys, columns }: TableDiff): ForeignKeyShape[] {
  const starts = [...leaving(indexes), ...primaryKey.dropped].map(index => index.columns[0])
  return from.foreignKeys
    .filter(key => starts.includes(key.columns[0]) && !leaving(foreignKeys).includes(key))
    .map(
      key =>
        foreignKeys.result.find(({ name }) => name === key.name) ?? {
          ...key,
          columns: key.columns.map(name => columns.newNames.get(name) ?? name),
        },
    )
}

function dropParts({ to, indexes, checks }: TableDiff): string[] {
  return alterTable(to, [
    ...leaving(checks).map(({ name }) => `drop constraint ${quote(name)}`),
    ...leaving(indexes).flatMap(index => [
      `drop index ${quote(index.name)}`,
      ...[...indexParts(index).helpers.keys()].map(name => `drop column ${quote(name)}`),
    ]),
  ])
}

/** The server takes a number for a place in an enum, and an enum for the number of its place. So they go by their text. */
function throughText(from: ColumnShape, to: ColumnShape): string[] {
  const [items, allowed] = [itemsOf(from.type), itemsOf(to.type)]
  if (!(items ?? allowed) || keepsValues(from.type, to.type)) return []
  const isText = ({ type }: ColumnShape): boolean => TEXTS.includes(storageOf(type).kind)
  const asText =
    isText(from) && isText(to)
      ? []
      : [`modify column ${columnSql({ ...from, type: 'varchar(255)', default: undefined })}`]
  if (!allowed) return asText
  const name = quote(`${HELPER}fits`)
  return [
    `add constraint ${name} check (concat(${quote(from.name)}) in (${allowed.map(literal).join(', ')}))`,
    `drop constraint ${name}`,
    ...asText,
  ]
}

function changeTable({ from, to, columns, primaryKey, indexes, checks }: TableDiff): string[] {
  const { renamed, added, altered, dropped } = columns
  const isAltered = (column: ColumnShape): boolean => altered.some(({ from }) => from === column)
  // By itself the server would give the stored rows a zero or an empty string.
  const lacksValues = (column: ColumnShape): boolean =>
    !column.nullable && column.default === undefined && !column.autoincrement
  const isKeyed = (column: ColumnShape): boolean => primaryKey.added[0]?.columns.includes(column.name) ?? false
  return [
    ...altered.flatMap(({ from, to: next }) => throughText(from, next).flatMap(action => alterTable(to, [action]))),
    ...alterTable(to, [
      ...primaryKey.dropped.map(() => 'drop primary key'),
      ...dropped.map(({ name }) => `drop column ${quote(name)}`),
      ...renamed
        .filter(([from]) => !isAltered(from))
        .map(([from, next]) => `rename column ${quote(from.name)} to ${quote(next.name)}`),
      ...altered.map(({ from, to: next }) => `change column ${quote(from.name)} ${columnSql(next)}`),
      ...added.map(
        column =>
          `add column ${columnSql({ ...column, nullable: column.nullable || (lacksValues(column) && !isKeyed(column)) })}`,
      ),
      ...primaryKey.added.map(key => `add primary key (${columnList(key.columns)})`),
    ]),
    ...alterTable(to, [
      ...[...added.filter(lacksValues), ...columns.commented].map(column => `modify column ${columnSql(column)}`),
      ...(to.comment && to.comment !== from.comment ? [`comment = ${literal(to.comment)}`] : []),
    ]),
    ...alterTable(
      to,
      arriving(indexes)
        .flatMap(index => [...indexParts(index).helpers.values()])
        .map(sql => `add column ${sql}`),
    ),
    ...alterTable(to, [
      ...arriving(indexes).map(index => `add ${indexParts(index).key}`),
      ...arriving(checks).map(check => `add ${checkSql(check)}`),
    ]),
  ]
}
