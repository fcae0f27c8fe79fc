import { cellsOf, rowKey } from '../../metadata/cells.js'
import type { Column } from '../../metadata/model.js'
import { Fragment, parameterFor, type Printer } from '../../query/printer.js'
import type { Cell, Row } from '../../types/value-type.js'
import type {
  Batch,
  BatchRow,
  DeleteBatch,
  InsertBatch,
  UpdateBatch,
  UpsertBatch,
  WriteBatch,
} from '../../unit-of-work/batch.js'
import { groupBy } from '../../unit-of-work/group-by.js'
import {
  byColumn,
  limitsOf,
  namesOf,
  NOTHING,
  runsOf,
  setList,
  storedVersion,
  tableOf,
  target,
  upsertClause,
  type Outcome,
} from '../batch-parts.js'
import type { WriteContext } from '../dialect.js'
import { onConflict, quote } from '../standard-sql.js'
import { oneOf } from './expressions.js'
import { selected } from './values.js'

// There is no way to travel here, so the quickest batch is one prepared statement that runs for each row.

type Pick = (row: BatchRow) => Cell | undefined

const MIN_ROWS_BY_ROWID = 50

/** Stands among the values of a statement for the one that each row has. */
class Slot {
  constructor(
    readonly column: Column,
    readonly pick: Pick,
  ) {}
}

export async function writeBatch(batch: Batch, context: WriteContext): Promise<Outcome> {
  // A transaction has the whole database to itself.
  if (batch.operation === 'lock') return []
  if (batch.operation === 'delete') return remove(batch, context)

  const { rows, columns } = batch
  const isAlike = (a: BatchRow, b: BatchRow): boolean => {
    for (const { index } of columns) {
      const one = a.cells[index]
      const other = b.cells[index]
      if ((one === undefined) !== (other === undefined) || one instanceof Fragment || other instanceof Fragment)
        return false
    }
    return true
  }
  // New rows get their keys in the order in which they are written.
  const runs = runsOf(rows, isAlike)
  if (runs.length === 1) return writeAlike(batch, rows, context)
  const given = ({ cells }: BatchRow): string => columns.map(({ index }) => Number(cells[index] === undefined)).join('')
  const outcome = new Map<BatchRow, Row | undefined>()
  for (const group of batch.operation === 'update' ? groupBy(rows, given) : runs)
    for (const [at, returned] of (await writeAlike(batch, group, context)).entries()) outcome.set(group[at]!, returned)
  return rows.map(row => outcome.get(row))
}

/** Writes rows that have values for the same columns. */
async function writeAlike(
  batch: InsertBatch | UpdateBatch | UpsertBatch,
  rows: readonly BatchRow[],
  context: WriteContext,
): Promise<Outcome> {
  const printer = context.printer()
  const { dialect } = printer
  const { returning } = batch
  const value = (column: Column, pick: Pick = row => row.cells[column.index]): string =>
    rows.length === 1 ? printer.cell(column, pick(rows[0]!)!) : printer.add(new Slot(column, pick))
  const columns = batch.columns.filter(({ index }) => rows[0]!.cells[index] !== undefined)

  const print = batch.operation === 'update' ? updateSql : insertSql
  const tellsRowid = rows.length >= MIN_ROWS_BY_ROWID && (await isKeyedByRowid(batch, context))
  const { sql, params } = printer.statement(
    print(batch as never, columns, value, printer, context) + (tellsRowid ? '' : returningSql(returning)),
  )
  if (rows.length === 1) {
    const result = await context.runner.query({ sql, params, reusable: true })
    return [
      result.count > 0 || keepsExisting(batch)
        ? byColumn(returning, dialect.readRows(returning, result.rows)[0])
        : undefined,
    ]
  }
  const each = rows.map(row =>
    params!.map(param => (param instanceof Slot ? parameterFor(dialect, param.column, param.pick(row)!) : param)),
  )
  const result = await context.runner.query({ sql, each, reusable: true })
  dialect.readRows(returning, result.rows.filter(Boolean))
  return result.rows.map(row => (row || keepsExisting(batch) ? byColumn(returning, row as Row) : undefined))
}

/** Whether all that must come back is the row's own number, which SQLite tells in half the time that RETURNING takes. */
async function isKeyedByRowid({ operation, returning, meta }: WriteBatch, { runner }: WriteContext): Promise<boolean> {
  const [key] = returning
  if (operation !== 'insert' || returning.length !== 1 || !key!.autoincrement || key!.type.storage.kind !== 'integer')
    return false
  // Any other primary key has an index of its own.
  const sql =
    "select 1 from pragma_table_info(?) where pk and name = ? and not exists (select 1 from pragma_index_list(?) where origin = 'pk')"
  return (await runner.query({ sql, params: [meta.table.name, key!.name, meta.table.name], reusable: true })).count > 0
}

type Value = (column: Column, pick?: Pick) => string

const keepsExisting = (batch: Batch): boolean => batch.operation === 'insert' && batch.keepsExisting

function insertSql(
  batch: InsertBatch | UpsertBatch,
  columns: readonly Column[],
  value: Value,
  printer: Printer,
  context: WriteContext,
): string {
  const into = `insert into ${tableOf(batch, printer)}`
  if (columns.length === 0) return `${into} default values`
  const insert = `${into} (${namesOf(columns, printer)}) values (${columns.map(column => value(column)).join(', ')})`
  if (batch.operation === 'upsert') return `${insert} ${upsertClause(batch, printer, context)}`
  return batch.keepsExisting ? `${insert} ${onConflict(undefined, undefined)}` : insert
}

function updateSql(
  batch: UpdateBatch,
  columns: readonly Column[],
  value: Value,
  printer: Printer,
  context: WriteContext,
): string {
  const assignments = setList(
    batch,
    columns.map(column => [column, value(column)]),
    printer,
    context,
  )
  const conditions = batch.key.map(column => `${target(column, printer)} = ${value(column)}`)
  if (batch.versionCheck)
    conditions.push(`${storedVersion(batch, printer)} = ${value(batch.meta.version!, row => row.version)}`)
  return `update ${tableOf(batch, printer)} set ${assignments} where ${[...conditions, ...limitsOf(batch, printer, context)].join(' and ')}`
}

/** All rows go in one statement, since foreign keys are checked at its end and they may point at each other. */
async function remove(batch: DeleteBatch, context: WriteContext): Promise<Outcome> {
  const printer = context.printer()
  const { key, rows, meta, versionCheck } = batch
  const [columns, sqls] = [[...key], key.map(column => target(column, printer))]
  if (versionCheck) {
    columns.push(meta.version!)
    sqls.push(storedVersion(batch, printer))
  }
  const keys = rows.map(({ cells, version }) => [...cellsOf(key, cells), ...(versionCheck ? [version!] : [])])
  const conditions = [oneOf(columns, sqls, keys, printer), ...limitsOf(batch, printer, context)]
  const sql = `delete from ${tableOf(batch, printer)} where ${conditions.join(' and ')}${returningSql(key)}`
  const result = await context.runner.query({ ...printer.statement(sql), reusable: true })
  const removed = new Set(printer.dialect.readRows(key, result.rows).map(row => rowKey(key, byColumn(key, row))))
  return rows.map(({ cells }) =>
    result.count === rows.length || removed.has(rowKey(key, cells)) ? NOTHING : undefined,
  )
}

function returningSql(columns: readonly Column[]): string {
  return columns.length > 0
    ? ` returning ${columns.map(column => selected(column, quote(column.name))).join(', ')}`
    : ''
}
