import { FutureKey } from '../entity/key-of.js'
import { rowKey } from '../metadata/cells.js'
import type { Column } from '../metadata/model.js'
import { Fragment } from '../query/printer.js'
import type { Batch, LockBatch, WriteBatch } from './batch.js'
import type { ChangeSet } from './change-set.js'
import { dependenciesOf } from './dependencies.js'
import type { FutureKeys } from './future-keys.js'
import { groupBy } from './group-by.js'
import { orderChanges } from './order.js'

/** Upserts stay in key order across statements as long as that takes no more statements than this. */
const MAX_UPSERT_RUNS = 32

/** Orders change sets into batches. It does no I/O. */
export function planFlush(all: readonly ChangeSet[], futureKeys: FutureKeys): Batch<ChangeSet>[] {
  const changes = all.filter(change => change.operation !== 'drop')
  if (changes.length === 1 && changes[0]!.meta.table.links.length === 0) return batchesOf(changes)
  const groups = orderChanges(changes, dependenciesOf(changes, futureKeys))
  const batches = groups.flatMap(batchesOf)
  return changes.length > 1 ? withLocks(batches) : batches
}

function batchesOf(changes: ChangeSet[]): WriteBatch<ChangeSet>[] {
  const { operation, meta } = changes[0]!
  // The classes of one table are deleted together, since their rows may point at each other.
  if (operation === 'delete')
    return groupBy(changes, change => `${shapeOf(change)} ${change.guard && change.meta.name}`).map(deleteBatch)
  return meta.table.discriminator
    ? groupBy(changes, change => change.meta).flatMap(batchesOfClass)
    : batchesOfClass(changes)
}

function batchesOfClass(rows: ChangeSet[]): WriteBatch<ChangeSet>[] {
  const { operation } = rows[0]!
  if (operation === 'insert') return groupBy(rows, change => change.key).map(insertBatch)
  if (operation === 'upsert') return upsertGroups(rows).map(upsertBatch)
  // SQL as a value is a part of the statement's text.
  const isSql = (cell: unknown): boolean => cell instanceof Fragment
  const holdsSql = ({ cells }: ChangeSet): boolean => cells.some(isSql)
  const anyHoldsSql = rows.some(holdsSql)
  return groupBy(
    rows,
    change => (anyHoldsSql && holdsSql(change) ? change : shapeOf(change)),
    anyHoldsSql ? undefined : hasSameShape,
  ).map(updateBatch)
}

/**
 * A statement visits rows in whatever order its plan has, so two flushes could each hold what the other needs. They
 * cannot if both lock their rows by table rank, and within a table by key.
 */
function withLocks(batches: readonly WriteBatch<ChangeSet>[]): Batch<ChangeSet>[] {
  const changing = batches.filter(batch => batch.operation !== 'insert' && batch.rows.some(exists))
  const isInOrder = changing.every(
    (batch, at) => at === 0 || changing[at - 1]!.meta.table.rank <= batch.meta.table.rank,
  )
  const locks = groupBy(changing, batch => batch.meta.table).map(group => ({
    first: group[0]!,
    rows: group.length === 1 ? group[0]!.rows.filter(exists) : group.flatMap(batch => batch.rows.filter(exists)),
  }))
  if (!isInOrder) {
    locks.sort((a, b) => a.first.meta.table.rank - b.first.meta.table.rank)
    return [...locks.map(({ rows }) => lockBatch(rows)), ...batches]
  }
  const before = new Map(locks.filter(({ rows }) => rows.length > 1).map(({ first, rows }) => [first, lockBatch(rows)]))
  return batches.flatMap((batch): Batch<ChangeSet>[] => (before.has(batch) ? [before.get(batch)!, batch] : [batch]))
}

function exists({ stepOf, key, cells }: ChangeSet): boolean {
  for (const { index } of key) if (cells[index] instanceof FutureKey) return false
  return !stepOf
}

function lockBatch(existing: readonly ChangeSet[]): LockBatch<ChangeSet> {
  const targets = groupBy(existing, change => change.key).map(rows => ({ key: rows[0]!.key, rows }))
  return { operation: 'lock', meta: existing[0]!.meta, targets }
}

function shapeOf(change: ChangeSet): string {
  return `${keyId(change)} ${change.versionCheck} ${change.readBack} ${change.guard} ${change.rule?.id}`
}

function hasSameShape(a: ChangeSet, b: ChangeSet): boolean {
  return (
    a.key === b.key &&
    a.versionCheck === b.versionCheck &&
    a.readBack === b.readBack &&
    a.guard === b.guard &&
    a.rule === b.rule
  )
}

/** What the rows of a batch have in common. */
function common(
  rows: ChangeSet[],
): Omit<WriteBatch<ChangeSet>, 'operation' | 'returning'> & Pick<ChangeSet, 'versionCheck'> {
  const { meta, key, versionCheck, guard, rule } = rows[0]!
  const keyWhere = key === meta.primaryKey ? undefined : meta.table.keys.find(index => index.columns === key)?.where
  return { meta, key, rows, versionCheck, guard, keyWhere, overwriteIf: rule?.where }
}

function deleteBatch(rows: ChangeSet[]): WriteBatch<ChangeSet> {
  return { operation: 'delete', ...common(rows), returning: [] }
}

function updateBatch(rows: ChangeSet[]): WriteBatch<ChangeSet> {
  const { meta, key, readBack, stepOf, cells } = rows[0]!
  const columns = givenColumns(rows).filter(column => !key.includes(column) && !column.version)
  const raisesVersion = meta.version !== undefined && !stepOf
  const returning = readBack
    ? wholeRow(rows)
    : [...(raisesVersion ? [meta.version] : []), ...columns.filter(({ index }) => cells[index] instanceof Fragment)]
  return { operation: 'update', ...common(rows), columns, raisesVersion, returning }
}

/** New rows keep the order in which they were found, and so get their serial keys in that order. */
function insertBatch(rows: ChangeSet[]): WriteBatch<ChangeSet> {
  const { meta, members } = rows[0]!
  const isPair = members.length === 0
  const comesBack = ({ generated, index }: Column): boolean =>
    rows.some(({ cells }) => (cells[index] === undefined ? generated : cells[index] instanceof Fragment))
  const generated = isPair ? [] : rows.some(row => row.readBack) ? wholeRow(rows) : meta.stored.filter(comesBack)
  const returning =
    generated.length === 0 ? [] : meta.stored.filter(column => column.primary || generated.includes(column))
  return {
    operation: 'insert',
    meta,
    key: meta.primaryKey,
    rows,
    columns: givenColumns(rows),
    returning,
    keepsExisting: isPair,
  }
}

function upsertBatch(rows: ChangeSet[]): WriteBatch<ChangeSet> {
  const { meta, key, overwrite = [], onUpdate = [] } = rows[0]!
  const contested = meta.table.uniques.some(
    ({ columns }) =>
      columns !== key &&
      (columns.length === 0 || columns.some(column => overwrite.includes(column) || key.includes(column))),
  )
  return {
    operation: 'upsert',
    ...common(rows),
    columns: givenColumns(rows),
    overwrite,
    onUpdate,
    contested,
    returning: wholeRow(rows),
  }
}

function wholeRow(rows: readonly ChangeSet[]): Column[] {
  return rows[0]!.meta.stored.filter(({ lazy, index }) => !lazy || rows.some(row => row.cells[index] !== undefined))
}

/** Rows that do not exist yet cannot be locked, so upserts take theirs in the order of their keys. */
function upsertGroups(upserts: readonly ChangeSet[]): ChangeSet[][] {
  const entries = groupBy(upserts, upsertShape, doTheSame).flatMap((group, shape) => {
    const key = keyId(group[0]!)
    return group.map(change => ({ change, shape, key, order: String(rowKey(change.key, change.cells)) }))
  })
  entries.sort((a, b) => ((a.key === b.key ? a.order < b.order : a.key < b.key) ? -1 : 1))

  const runs: (typeof entries)[] = []
  for (const entry of entries) {
    if (runs.at(-1)?.[0]!.shape === entry.shape) runs.at(-1)!.push(entry)
    else runs.push([entry])
  }
  const groups = runs.length <= MAX_UPSERT_RUNS ? runs : groupBy(entries, entry => entry.shape)
  return groups.map(group => group.map(entry => entry.change))
}

/** Upserts can share a statement if they do the same to an existing row. */
function upsertShape(change: ChangeSet): string {
  const onUpdate = change.onUpdate!.map(
    ([column, cell]) =>
      `${column.index}=${cell instanceof Fragment ? rowKey(change.key, change.cells) : JSON.stringify(cell)}`,
  )
  return `${shapeOf(change)} ${change.overwrite!.map(column => column.index).join()} ${onUpdate.join()}`
}

function doTheSame(a: ChangeSet, b: ChangeSet): boolean {
  const overwritesSame =
    a.overwrite!.length === b.overwrite!.length && a.overwrite!.every((column, at) => column === b.overwrite![at])
  return overwritesSame && a.onUpdate!.length + b.onUpdate!.length === 0 && hasSameShape(a, b)
}

function keyId({ key, meta }: ChangeSet): string {
  return key === meta.primaryKey
    ? ''
    : `${meta.table.keys.findIndex(unique => unique.columns === key)}:${key[0]!.index}`
}

function givenColumns(rows: readonly ChangeSet[]): Column[] {
  return rows[0]!.meta.stored.filter(({ index }) => rows.some(row => row.cells[index] !== undefined))
}
