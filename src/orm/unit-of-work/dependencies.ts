import { FutureKey } from '../entity/key-of.js'
import { cellsOf, rowKey } from '../metadata/cells.js'
import type { Column, Table, ToOne } from '../metadata/model.js'
import { sameCell, type Cell, type Row } from '../types/value-type.js'
import type { ChangeSet } from './change-set.js'
import type { FutureKeys } from './future-keys.js'
import { groupBy } from './group-by.js'
import { RowMap } from './row-map.js'

/** Stands for all the deletes of a table, where rows were not read and so only tables can be ordered. */
interface Gate {
  readonly table: Table
}

export type Step = ChangeSet | Gate

/** `from` is to be written before `to`. */
export interface Dependency {
  readonly from: Step
  readonly to: Step
  readonly reason:
    | 'links to' // `to` points at the row that `from` makes
    | 'lets go of' // `from` points, or may point, at the row that `to` deletes
    | 'frees' // `from` gives up a unique value that `to` takes
    | 'may free'
    | 'gate'
  /** The columns that it is about. Where they can be NULL for a while, it can be lifted. */
  readonly columns: readonly Column[]
  /** Whether the rows were read, so that it is more than a precaution. */
  readonly isKnown: boolean
}

const isDelete = (change: ChangeSet): boolean => change.operation === 'delete'
const creates = (change: ChangeSet): boolean => change.operation === 'insert' || change.operation === 'upsert'

/** What foreign keys and unique keys demand of the order of some changes. */
export function dependenciesOf(changes: readonly ChangeSet[], futureKeys: FutureKeys): Dependency[] {
  const found: Dependency[] = []
  const tables = new Map(groupBy(changes, change => change.meta.table).map(group => [group[0]!.meta.table, group]))
  const deletes = new Map(
    [...tables]
      .map(([table, group]) => [table, group.filter(isDelete)] as const)
      .filter(([, group]) => group.length > 0),
  )
  if ([...tables.keys()].some(table => table.links.length > 0)) {
    addLinks(found, changes, tables, futureKeys)
    if (deletes.size > 0) addReleases(found, changes, deletes)
  }
  const delayed = new Set(
    found.flatMap(({ to, reason }) => (reason === 'lets go of' ? ['meta' in to ? to.meta.table : to.table] : [])),
  )
  for (const [table, group] of tables) if (group.length > 1) addUniques(found, table, group, delayed.has(table))
  return found
}

function addLinks(
  found: Dependency[],
  changes: readonly ChangeSet[],
  tables: ReadonlyMap<Table, ChangeSet[]>,
  futureKeys: FutureKeys,
): void {
  const created = new RowMap<ChangeSet>()
  changes.forEach(change => {
    const key = creates(change) ? rowKey(change.meta.primaryKey, change.cells) : undefined
    if (key !== undefined) created.of(change.meta).set(key, change)
  })
  changes.forEach(change => {
    for (const { columns, target, foreignKey } of linksOf(change)) {
      let awaited: ChangeSet | undefined
      for (const { index } of columns) {
        const cell = change.cells[index]
        if (cell instanceof FutureKey)
          found.push(linksTo((awaited = futureKeys.sourceOf(cell, columns[0]!)), change, columns))
      }
      const isChecked =
        foreignKey && foreignKey.deferMode !== 'deferred' && !isDelete(change) && tables.has(target.table)
      const byKey =
        isChecked && created.has(target)
          ? created.get(target, rowKey(target.primaryKey, cellsOf(columns, change.cells)))
          : undefined
      // A row may point at its own key, if that is known.
      if (byKey && byKey !== change && byKey !== awaited) found.push(linksTo(byKey, change, columns))
    }
  })
}

function linksTo(from: ChangeSet, to: ChangeSet, columns: readonly Column[]): Dependency {
  return { from, to, reason: 'links to', columns, isKnown: true }
}

function linksOf({ meta }: ChangeSet): readonly ToOne[] {
  const { links, root } = meta.table
  return root.subclasses.length === 0
    ? links
    : links.filter(link => meta.relations.includes(link) || meta.subclasses.includes(link.source))
}

function addReleases(
  found: Dependency[],
  changes: readonly ChangeSet[],
  deletes: ReadonlyMap<Table, ChangeSet[]>,
): void {
  const deleted = new RowMap<ChangeSet>()
  const gates = new Map<Table, Gate>()
  for (const [table, group] of deletes) {
    const gate = gates.set(table, { table }).get(table)!
    for (const change of group) {
      if (change.key === change.meta.primaryKey) deleted.of(change.meta).set(rowKey(change.key, change.cells)!, change)
      found.push({ from: gate, to: change, reason: 'gate', columns: [], isKnown: true })
    }
  }

  for (const change of changes) {
    if (change.operation === 'insert') continue
    const { table } = change.meta
    for (const { columns, target, foreignKey } of linksOf(change)) {
      const isRewritten =
        change.cells[columns[0]!.index] !== undefined && !columns.every(column => change.key.includes(column))
      if (!foreignKey || !(isDelete(change) || isRewritten || foreignKey.deleteRule === 'cascade')) continue
      const before = storedCells(change, columns)
      if (before?.includes(null)) continue
      const add = (to: Step | undefined, isKnown: boolean): void => {
        if (to) found.push({ from: change, to, reason: 'lets go of', columns, isKnown })
      }
      for (const origin of cascadeOrigins(target.table))
        if (origin !== table || !isDelete(change)) add(gates.get(origin), false)

      // One statement deletes rows that point at each other, so those of such a table wait together.
      if (isDelete(change) && target.table === table) continue
      const exact = before && deleted.get(target, rowKey(target.primaryKey, before))
      if (before && !exact) continue
      const isTree = target.table.links.some(link => link.target.table === target.table)
      add(exact && !isTree ? exact : gates.get(target.table), exact !== undefined)
    }
  }
}

function storedCells({ key, cells, baseline }: ChangeSet, columns: readonly Column[]): Cell[] | undefined {
  const row = columns.every(column => key.includes(column)) ? cells : baseline
  return row?.[columns[0]!.index] === undefined ? undefined : cellsOf(columns, row)
}

const origins = new WeakMap<Table, ReadonlySet<Table>>()

/** The tables whose deletes the database itself passes on to this one. */
function cascadeOrigins(table: Table): ReadonlySet<Table> {
  if (!origins.has(table)) {
    const above = (each: Table): Table[] =>
      each.links.filter(link => link.foreignKey?.deleteRule === 'cascade').map(link => link.target.table)
    const found = new Set(above(table))
    for (const each of found) for (const next of above(each)) found.add(next)
    origins.set(table, found)
  }
  return origins.get(table)!
}

/** @param deletesWait whether the deletes may not go first, as they otherwise do */
function addUniques(found: Dependency[], table: Table, changes: readonly ChangeSet[], deletesWait: boolean): void {
  const givers = changes.filter(change => !creates(change))
  if (givers.length === 0) return
  const takers = new Set<ChangeSet>()
  for (const columns of [table.root.primaryKey, ...table.keys.map(key => key.columns)]) {
    const isPrimary = columns === table.root.primaryKey
    const writes = (change: ChangeSet): boolean =>
      creates(change) ||
      (!isPrimary && !isDelete(change) && columns.some(({ index }) => change.cells[index] !== undefined))
    const after = ({ cells, baseline }: ChangeSet): Row =>
      columns.reduce<Row>(
        (row, { index }) => ((row[index] = cells[index] === undefined ? baseline?.[index] : cells[index]), row),
        [],
      )
    const writers = changes.filter(writes)
    if (writers.length === 0) continue

    const freed = new Map<unknown, ChangeSet>()
    for (const change of givers) {
      const before = isPrimary ? change.cells : change.baseline
      if (
        !before ||
        !(
          isDelete(change) ||
          change.soft ||
          (writes(change) && columns.some(({ index }) => !sameCell(after(change)[index], before[index])))
        )
      )
        continue
      freed.set(rowKey(columns, before), change)
    }
    freed.delete(undefined)
    for (const change of freed.size > 0 || deletesWait ? writers : []) {
      const from = freed.get(rowKey(columns, after(change)))
      if (from && from !== change) found.push({ from, to: change, reason: 'frees', columns, isKnown: true })
      if (deletesWait && columns.every(({ index }) => change.cells[index] !== undefined || !creates(change)))
        takers.add(change)
    }
  }

  const unread = givers.filter(
    change =>
      isDelete(change) &&
      (!change.baseline || table.uniques.length > table.keys.length || change.baseline.length <= change.key.length),
  )
  if (takers.size === 0 || unread.length === 0) return
  const gate: Gate = { table }
  for (const from of unread) found.push({ from, to: gate, reason: 'gate', columns: [], isKnown: true })
  for (const to of takers) found.push({ from: gate, to, reason: 'may free', columns: [], isKnown: false })
}
