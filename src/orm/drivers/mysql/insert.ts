import type { Column } from '../../metadata/model.js'
import type { Row } from '../../types/value-type.js'
import type { BatchRow, InsertBatch, UpsertBatch } from '../../unit-of-work/batch.js'
import { byColumn, namesOf, NOTHING, runsOf, type Outcome } from '../batch-parts.js'
import { unsupported } from '../capabilities.js'
import type { WriteContext } from '../dialect.js'
import { quote } from './quoting.js'
import { findRows } from './rows.js'

export interface Flavour {
  /** MariaDB has RETURNING for an insert. */
  readonly insertsReturn: boolean
}

interface Insertion extends Flavour {
  readonly batch: InsertBatch | UpsertBatch
  readonly context: WriteContext
  /** What to do on a duplicate key, as an assignment. Its failure is then the caller's to handle. */
  readonly onDuplicate?: string
}

/** Whether all that must come back is a number that the server tells by itself. */
export const needsOnlyKey = ({ returning }: InsertBatch | UpsertBatch, row: Row): boolean =>
  returning.every(column => column.primary && (column.autoincrement || row[column.index] !== undefined))

/** Inserts rows that fit into one statement. */
export async function insertRows(insertion: Insertion, rows: readonly BatchRow[]): Promise<Outcome> {
  const { batch, context, insertsReturn } = insertion
  const { meta, returning } = batch
  if (returning.length === 0)
    return send(
      insertion,
      batch.columns,
      rows.map(row => row.cells),
      [],
    ).then(() => rows.map(() => NOTHING))
  if (insertsReturn) {
    const { rows: returned } = await send(
      insertion,
      batch.columns,
      rows.map(row => row.cells),
      returning,
    )
    return context
      .printer()
      .dialect.readRows(returning, returned)
      .map(row => byColumn(returning, row))
  }

  const cells = await withKeysByDefault(insertion, rows)
  const counter = meta.primaryKey.find(column => column.autoincrement)
  const columns = meta.stored.filter(({ index }) => cells.some(row => row[index] !== undefined))
  await send(insertion, columns, cells, []).then(async ({ insertId }) => {
    if (counter && cells[0]![counter.index] === undefined)
      await numberRows(counter, cells, BigInt(insertId ?? 0), context)
  })
  if (needsOnlyKey(batch, cells[0]!))
    return cells.map(row =>
      byColumn(
        returning,
        returning.map(({ index }) => row[index]),
      ),
    )
  return findRows({ meta, key: meta.primaryKey, columns: returning }, cells, context)
}

/** The server numbers the rows of a statement without gaps only if it numbers them all. */
export function numberedAlike(
  { meta }: InsertBatch | UpsertBatch,
  rows: readonly BatchRow[],
  { insertsReturn }: Flavour,
): (readonly BatchRow[])[] {
  const counter = meta.primaryKey.find(column => column.autoincrement)
  if (!counter || insertsReturn) return [rows]
  return runsOf(rows, (a, b) => (a.cells[counter.index] === undefined) === (b.cells[counter.index] === undefined))
}

/** For a counter, DEFAULT means 0, which would be stored as that. */
export const leftToDefault = (column: Column): string => (column.autoincrement ? 'null' : 'default')

function send(
  { batch, context, onDuplicate }: Insertion,
  columns: readonly Column[],
  rows: readonly Row[],
  returning: readonly Column[],
): ReturnType<WriteContext['runner']['query']> {
  const printer = context.printer()
  const tuples = rows.map(cells =>
    columns
      .map(column =>
        cells[column.index] === undefined ? leftToDefault(column) : printer.cell(column, cells[column.index]!),
      )
      .join(', '),
  )
  const sql =
    `insert into ${printer.table(batch.meta.table)} (${namesOf(columns, printer)}) values (${tuples.join('), (')})` +
    (onDuplicate ? ` on duplicate key update ${onDuplicate}` : '') +
    (returning.length > 0 ? ` returning ${returning.map(column => quote(column.name)).join(', ')}` : '')
  return context.runner.query({
    ...printer.statement(sql),
    reusable: true,
    mayFail: batch.operation === 'upsert' && onDuplicate !== undefined,
  })
}

/** The step is read each time, since a cluster changes it as nodes come and go. */
async function numberRows(
  counter: Column,
  rows: readonly Row[],
  first: bigint,
  { runner }: WriteContext,
): Promise<void> {
  const sql = 'select @@auto_increment_increment, last_insert_id()'
  const [step, counted] = rows.length === 1 ? [0, first] : ((await runner.query({ sql })).rows.flat() as number[])
  if (first === 0n || BigInt(counted) !== first)
    throw unsupported(
      'MySQL',
      `way to tell the keys of new rows, since ${counter.label} did not get them from AUTO_INCREMENT`,
      'Give the keys, or on MariaDB use mariadb://',
    )
  for (const [at, row] of rows.entries()) {
    const key = first + BigInt(at) * BigInt(step)
    row[counter.index] = counter.type.storage.kind === 'bigint' ? String(key) : Number(key)
  }
}

/** A key that SQL is to make could not be found afterwards, so it is asked for first. */
async function withKeysByDefault({ batch, context }: Insertion, rows: readonly BatchRow[]): Promise<Row[]> {
  const cells = rows.map(row => row.cells.slice())
  for (const column of batch.meta.primaryKey) {
    const lacking = column.defaultRaw === undefined ? [] : cells.filter(row => row[column.index] === undefined)
    if (lacking.length === 0) continue
    const { rows: made } = await context.runner.query({
      sql: lacking.map(() => `select ${column.defaultRaw}`).join(' union all '),
    })
    for (const [at, [cell]] of context.printer().dialect.readRows([column], made).entries())
      lacking[at]![column.index] = cell
  }
  return cells
}
