import type { SchemaDialect } from '../drivers/schema-dialect.js'
import { diffColumns, type ColumnChanges, type DiffOptions } from './diff-columns.js'
import { EnumChanges } from './diff-enums.js'
import { diffParts, type PartChanges } from './diff-parts.js'
import { pairByName } from './pairing.js'
import {
  isPlainIndex,
  sameNames,
  tableKey,
  tableLabel,
  type CheckShape,
  type EnumShape,
  type ForeignKeyShape,
  type IndexShape,
  type KeyShape,
  type Part,
  type SchemaShape,
  type TableName,
  type TableShape,
} from './shape.js'

/** What becomes of a table that stays. */
export interface TableDiff {
  readonly from: TableShape
  /** As it will be, less what is left alone. */
  readonly to: TableShape
  readonly columns: ColumnChanges
  readonly primaryKey: PartChanges<KeyShape>
  readonly indexes: PartChanges<IndexShape>
  readonly checks: PartChanges<CheckShape>
  readonly foreignKeys: PartChanges<ForeignKeyShape>
}

/** Plain data that says how one schema becomes another, and nothing of the SQL for that. */
export interface SchemaDiff {
  readonly home: string | undefined
  readonly created: readonly TableShape[]
  readonly dropped: readonly TableShape[]
  readonly renamed: readonly (readonly [from: TableShape, to: TableShape])[]
  readonly kept: readonly TableDiff[]
  readonly enums: Pick<EnumChanges, 'created' | 'extended' | 'remade'> & { readonly dropped: readonly EnumShape[] }
  readonly losses: readonly string[]
  readonly leftAlone: readonly string[]
}

interface Move {
  readonly from: TableShape
  readonly to: TableShape
  readonly columns: ColumnChanges
}

export function diffSchemas(
  present: SchemaShape,
  wanted: readonly TableShape[],
  dialect: SchemaDialect,
  options: DiffOptions,
): SchemaDiff {
  const { home, tables } = present
  const enums = new EnumChanges(present, wanted)
  const keyOf = (table: TableName): string => tableKey(table, home)
  const { sources, renames, leftOver } = pairByName(
    tables,
    wanted,
    table => [keyOf(table), ...(table.formerNames ?? []).map(keyOf)],
    options.isUndoing === true,
  )
  const moves = new Map<string, Move>()
  for (const to of wanted) {
    const from = sources.get(to)
    if (from && !from.isView)
      moves.set(keyOf(from), { from, to, columns: diffColumns(from, to, enums, dialect, options) })
  }
  const kept = [...moves.values()].map(move => diffTable(move, name => moves.get(keyOf(name)), keyOf))
  const others = leftOver.filter(table => !table.isView)
  const dropped = options.dropTables && !options.safe ? others : []
  const staying = [...wanted, ...kept.map(({ to }) => to), ...leftOver.filter(table => !dropped.includes(table))]

  return {
    home,
    created: wanted.filter(table => !sources.has(table)),
    dropped,
    renamed: renames,
    kept,
    enums: { ...enums, dropped: enums.unusedBy(staying) },
    losses: [
      ...dropped.map(table => `drops the table ${tableLabel(table)}`),
      ...kept.flatMap(({ columns }) => columns.losses),
    ],
    leftAlone: [
      ...others.filter(table => !dropped.includes(table)).map(table => `the table ${tableLabel(table)}`),
      ...kept.flatMap(({ from, indexes, checks, foreignKeys }) =>
        [...indexes.leftAlone, ...checks.leftAlone, ...foreignKeys.leftAlone].map(
          ({ name }) => `${name} on ${tableLabel(from)}`,
        ),
      ),
    ],
  }
}

function diffTable(
  move: Move,
  moveOf: (table: TableName) => Move | undefined,
  keyOf: (table: TableName) => string,
): TableDiff {
  const { from, to, columns } = move
  const isMisnamed = (part: Part & { columns?: readonly string[] }): boolean =>
    from.name !== to.name || columns.renamed.some(([{ name }]) => part.columns?.includes(name))
  const touched = [...columns.renamed.map(([column]) => column), ...columns.dropped]
    .map(({ name }) => name)
    .concat(retyped(move))
  // The same text may come to mean another column, and the database rewrites it for a new type in its own way.
  const mentionsTouched = (sql: readonly (string | undefined)[]): boolean =>
    touched.some(name => name.split(/\W/).every(word => sql.join().toLowerCase().includes(word.toLowerCase())))

  const primaryKey = diffParts<KeyShape>(
    from.primaryKey ? [{ ...from.primaryKey, foreign: from.primaryKey.foreign && keepsKey(move) }] : [],
    to.primaryKey ? [to.primaryKey] : [],
    {
      serves: () => keepsKey(move),
      isDisturbed: () => false,
      isMisnamed: () => from.name !== to.name,
    },
  )
  const indexes = diffParts<IndexShape>(from.indexes, to.indexes, {
    serves: (a, b) =>
      !a.unique === !b.unique &&
      (isPlainIndex(a) && isPlainIndex(b)
        ? becomes(move, a.columns, b.columns) &&
          (a.method ?? 'btree').toLowerCase() === (b.method ?? 'btree').toLowerCase()
        : isSpelledAlike(
            a,
            b,
            ({ columns, terms, where, method, statement }) => statement ?? [terms ?? columns, where, method],
          )),
    isInTheWay: index => columns.dropped.some(({ name }) => index.columns.includes(name)),
    isDisturbed: index =>
      !isPlainIndex(index) && mentionsTouched([...index.columns, ...(index.terms ?? []), index.where, index.statement]),
    isMisnamed,
  })
  const checks = diffParts<CheckShape>(from.checks, to.checks, {
    serves: (a, b) => isSpelledAlike(a, b, check => check.expression),
    isDisturbed: check => mentionsTouched([check.expression]),
    isMisnamed,
  })
  const foreignKeys = diffParts<ForeignKeyShape>(from.foreignKeys, to.foreignKeys, {
    serves(a, b) {
      const target = moveOf(a.target)
      return (
        keyOf(target?.to ?? a.target) === keyOf(b.target) &&
        becomes(move, a.columns, b.columns) &&
        becomes(target, a.targetColumns, b.targetColumns) &&
        (['deleteRule', 'updateRule', 'deferMode'] as const).every(rule => a[rule] === b[rule])
      )
    },
    // Beside ours, its rules would still count.
    isInTheWay: key => to.foreignKeys.some(wanted => becomes(move, key.columns, wanted.columns)),
    isDisturbed(key) {
      const target = moveOf(key.target)
      if (key.columns.some(name => retyped(move).includes(name))) return true
      return (
        target !== undefined && (!keepsKey(target) || key.targetColumns.some(name => retyped(target).includes(name)))
      )
    },
    isMisnamed,
  })

  const result = {
    ...to,
    extras: from.extras,
    columns: columns.result,
    primaryKey: primaryKey.result[0],
    indexes: indexes.result,
    checks: checks.result,
    foreignKeys: foreignKeys.result,
  }
  return { from, to: result, columns, primaryKey, indexes, checks, foreignKeys }
}

function retyped({ columns }: Move): string[] {
  return columns.altered.filter(column => column.changesType).map(({ from }) => from.name)
}

/** Whether these columns of a table are the ones that will have those names. */
function becomes(move: Move | undefined, present: readonly string[], wanted: readonly string[] | undefined): boolean {
  return sameNames(move ? present.map(name => move.columns.newNames.get(name) ?? '') : present, wanted)
}

function keepsKey(move: Move): boolean {
  return becomes(move, move.from.primaryKey?.columns ?? [], move.to.primaryKey?.columns ?? [])
}

function isSpelledAlike<P extends Part>(a: P, b: P, text: (part: P) => unknown): boolean {
  return (a.normal !== undefined && a.normal === b.normal) || JSON.stringify(text(a)) === JSON.stringify(text(b))
}

/** The tables as a diff leaves them. */
export function resultOf({ created, kept }: SchemaDiff): TableShape[] {
  return [...kept.map(({ to }) => to), ...created]
}

/** The diff that brings back the shape from before another. It cannot bring back what that one has lost. */
export function reversed(diff: SchemaDiff, dialect: SchemaDialect): SchemaDiff {
  const handled = <P extends Part>(parts: readonly P[], { leftAlone }: PartChanges<P>): P[] =>
    parts.filter(part => !leftAlone.includes(part))
  const origins = diff.kept.map(({ from, to, columns, indexes, checks, foreignKeys }): TableShape => ({
    ...from,
    formerNames: [to],
    columns: from.columns.map(column => ({
      ...column,
      formerNames: [columns.newNames.get(column.name) ?? column.name],
    })),
    indexes: handled(from.indexes, indexes),
    checks: handled(from.checks, checks),
    foreignKeys: handled(from.foreignKeys, foreignKeys),
  }))
  const wanted = [...origins, ...diff.dropped.map(table => ({ ...table, formerNames: [] }))]
  return diffSchemas({ home: diff.home, tables: resultOf(diff) }, wanted, dialect, {
    dropTables: true,
    isUndoing: true,
  })
}
