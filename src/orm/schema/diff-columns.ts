import type { SchemaDialect } from '../drivers/schema-dialect.js'
import type { EnumChanges } from './diff-enums.js'
import { pairByName, type Pairing } from './pairing.js'
import { tableLabel, type ColumnShape, type TableShape } from './shape.js'

export interface DiffOptions {
  /** Leaves out whatever could lose data. */
  readonly safe?: boolean
  /** Also drops the tables that are not wanted. */
  readonly dropTables?: boolean
  /** The diff undoes another, so its former names are known for certain. */
  readonly isUndoing?: boolean
}

export interface AlteredColumn {
  readonly from: ColumnShape
  readonly to: ColumnShape
  readonly changesType: boolean
  /** Its default, or whether it counts up by itself. */
  readonly changesDefault: boolean
}

export interface ColumnChanges {
  readonly renamed: Pairing<ColumnShape>['renames']
  readonly added: readonly ColumnShape[]
  readonly dropped: readonly ColumnShape[]
  readonly altered: readonly AlteredColumn[]
  /** The columns that stay and get another comment. */
  readonly commented: readonly ColumnShape[]
  /** For each column that stays: the name that it has now, and the one that it will have. */
  readonly newNames: ReadonlyMap<string, string>
  readonly losses: readonly string[]
  readonly result: readonly ColumnShape[]
}

export function diffColumns(
  table: TableShape,
  wanted: TableShape,
  enums: EnumChanges,
  dialect: SchemaDialect,
  options: DiffOptions,
): ColumnChanges {
  const { sources, renames, leftOver } = pairByName(
    table.columns,
    wanted.columns,
    column => [column.name, ...(column.formerNames ?? [])],
    options.isUndoing === true,
  )
  const label = (column: ColumnShape): string => `${tableLabel(table)}.${column.name}`
  // An enum type refuses what it cannot hold, and so cuts nothing.
  const isLossy = (from: ColumnShape, to: ColumnShape): boolean =>
    !agree(from, to, 'type') &&
    !to.enumType &&
    !dialect.keepsValues(from.normal?.type ?? from.type, to.normal?.type ?? to.type)

  const pairs = [...sources].map(([to, from]) => ({
    from,
    to:
      options.safe && isLossy(from, to)
        ? { ...enums.followed(from), name: to.name, nullable: to.nullable }
        : withUnsaid(to, from),
  }))
  const dropped = leftOver.filter(column => !column.computed && !options.safe)
  for (const from of leftOver.filter(column => !dropped.includes(column))) {
    // No insert will give it a value any more.
    const isFilled = from.default !== undefined || from.autoincrement || from.computed
    pairs.push({ from, to: { ...enums.followed(from), nullable: from.nullable || !isFilled } })
  }
  const altered = pairs
    .map(({ from, to }) => ({
      from,
      to,
      changesType: !agree(from, to, 'type') || enums.remakes(from),
      changesDefault: !fillsAlike(from, to),
    }))
    .filter(
      ({ from, to, changesType, changesDefault }) => changesType || changesDefault || from.nullable !== to.nullable,
    )
  const added = wanted.columns.filter(column => !sources.has(column))

  return {
    renamed: renames,
    added,
    dropped,
    altered,
    commented: pairs.filter(({ from, to }) => from.comment !== to.comment).map(({ to }) => to),
    newNames: new Map(pairs.map(({ from, to }) => [from.name, to.name])),
    losses: [
      ...dropped.map(column => `drops the column ${label(column)}`),
      ...altered
        .filter(({ from, to }) => isLossy(from, to))
        .map(({ from, to }) => `changes ${label(from)} from ${from.type} to ${to.type}, which may cut or round values`),
    ],
    result: [...new Set([...wanted.columns, ...leftOver].map(({ name }) => name))].flatMap(
      name => added.find(column => column.name === name) ?? pairs.find(({ to }) => to.name === name)?.to ?? [],
    ),
  }
}

/** What a model cannot say of a column stays as it is. */
function withUnsaid(to: ColumnShape, from: ColumnShape): ColumnShape {
  const { collation, extras, computed } = from
  const keepsDefault = to.hasInitialiser && to.default === undefined && !from.autoincrement && agree(from, to, 'type')
  return {
    ...to,
    ...(keepsDefault && { default: from.default }),
    comment: to.comment ?? from.comment,
    collation: /char|text|enum/i.test(to.type) ? collation : undefined,
    extras,
    computed,
  }
}

function agree(a: ColumnShape, b: ColumnShape, field: 'type' | 'default'): boolean {
  return a[field] === b[field] || (a.normal ?? a)[field] === (b.normal ?? b)[field]
}

/** A default may draw on a sequence that is not the column's own, and so count up too. */
function fillsAlike(a: ColumnShape, b: ColumnShape): boolean {
  if ((a.autoincrement && b.autoincrement) || a.computed || (a.countsAnyway && b.default === undefined)) return true
  return agree(a, b, 'default') && (a.default !== undefined || !a.autoincrement === !b.autoincrement)
}
