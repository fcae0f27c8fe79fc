import { rowKey } from '../metadata/cells.js'
import type { Column, EntityMetadata } from '../metadata/metadata.js'
import type { Batch, LockBatch, WriteBatch } from './batch.js'
import type { ChangeSet } from './change-set.js'

/** Upserts stay in key order across statements as long as that takes no more statements than this. */
const MAX_UPSERT_RUNS = 32

/** Orders change sets into batches. It is a pure function of its argument. */
export function planFlush(changes: readonly ChangeSet[]): Batch<ChangeSet>[] {
  const tables = groupBy(changes, change => change.meta).sort((a, b) => a[0]!.meta.rank - b[0]!.meta.rank)
  return tables.flatMap(table => planTable(table[0]!.meta, table))
}

/** Deletes and updates come before inserts, because they may free a unique value. */
function planTable(meta: EntityMetadata, changes: readonly ChangeSet[]): Batch<ChangeSet>[] {
  const doing = (operation: ChangeSet['operation']): ChangeSet[] =>
    changes.filter(change => change.operation === operation)
  const [deletes, updates, inserts, upserts] = [doing('delete'), doing('update'), doing('insert'), doing('upsert')]
  const keyAndCheck = (change: ChangeSet): string => `${keyId(change)} ${change.versionCheck} ${change.readBack}`
  return [
    ...lockBatch(meta, [...deletes, ...updates, ...upserts]),
    ...groupBy(deletes, keyAndCheck).map(deleteBatch),
    ...groupBy(updates, keyAndCheck).map(updateBatch),
    ...(inserts.length > 0 ? [insertBatch(inserts)] : []),
    ...upsertGroups(upserts).map(upsertBatch),
  ]
}

/** A statement visits rows in whatever order its plan has, so two flushes could each hold what the other needs. */
function lockBatch(meta: EntityMetadata, existing: readonly ChangeSet[]): LockBatch<ChangeSet>[] {
  if (existing.length < 2) return []
  const targets = groupBy(existing, change => change.key).map(rows => ({ key: rows[0]!.key, rows }))
  return [{ operation: 'lock', meta, targets }]
}

function deleteBatch(rows: ChangeSet[]): WriteBatch<ChangeSet> {
  const { meta, key, versionCheck } = rows[0]!
  return { operation: 'delete', meta, key, rows, versionCheck, returning: [] }
}

function updateBatch(rows: ChangeSet[]): WriteBatch<ChangeSet> {
  const { meta, key, versionCheck, readBack } = rows[0]!
  const columns = givenColumns(rows).filter(column => !key.includes(column) && !column.version)
  const returning = readBack ? meta.columns : meta.version ? [meta.version] : []
  return { operation: 'update', meta, key, rows, columns, versionCheck, returning }
}

/** New rows keep the order in which they were found, and so get their serial keys in that order. */
function insertBatch(rows: ChangeSet[]): WriteBatch<ChangeSet> {
  const { meta } = rows[0]!
  const isGenerated = ({ generated, index }: Column): boolean =>
    generated && rows.some(row => row.cells[index] === undefined)
  const generated = rows.some(row => row.readBack) ? meta.columns : meta.columns.filter(isGenerated)
  const returning =
    generated.length === 0 ? [] : meta.columns.filter(column => column.primary || generated.includes(column))
  return { operation: 'insert', meta, key: meta.primaryKey, rows, columns: givenColumns(rows), returning }
}

function upsertBatch(rows: ChangeSet[]): WriteBatch<ChangeSet> {
  const { meta, key, versionCheck, overwrite = [], onUpdate = [] } = rows[0]!
  const contested = meta.uniques.some(
    ({ columns }) => columns !== key && columns.some(column => overwrite.includes(column) || key.includes(column)),
  )
  const columns = givenColumns(rows)
  return {
    operation: 'upsert',
    meta,
    key,
    rows,
    columns,
    overwrite,
    onUpdate,
    versionCheck,
    contested,
    returning: meta.columns,
  }
}

/** Rows that do not exist yet cannot be locked, so upserts take theirs in the order of their keys. */
function upsertGroups(upserts: readonly ChangeSet[]): ChangeSet[][] {
  const entries = upserts.map(change => ({
    change,
    order: `${keyId(change)} ${rowKey(change.key, change.cells)}`,
    shape: upsertShape(change),
  }))
  entries.sort((a, b) => (a.order < b.order ? -1 : 1))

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
  const onUpdate = change.onUpdate!.map(([column, cell]) => `${column.index}=${JSON.stringify(cell)}`)
  return `${keyId(change)} ${change.versionCheck} ${change.overwrite!.map(column => column.index).join()} ${onUpdate.join()}`
}

function keyId({ key, meta }: ChangeSet): number {
  return key === meta.primaryKey ? -1 : meta.uniques.findIndex(unique => unique.columns === key)
}

function givenColumns(rows: readonly ChangeSet[]): Column[] {
  return rows[0]!.meta.columns.filter(({ index }) => rows.some(row => row.cells[index] !== undefined))
}

function groupBy<T>(items: readonly T[], keyOf: (item: T) => unknown): T[][] {
  if (items.length < 2) return items.map(item => [item])
  const groups = new Map<unknown, T[]>()
  for (const item of items) {
    const key = keyOf(item)
    const group = groups.get(key)
    if (group) group.push(item)
    else groups.set(key, [item])
  }
  return [...groups.values()]
}
