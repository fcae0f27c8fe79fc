import { rowKey } from '../../metadata/cells.js'
import type { Column, Table } from '../../metadata/model.js'

import type { Printer } from '../../query/printer.js'
import type { Row } from '../../types/value-type.js'
import type { Batch, BatchRow, DeleteBatch, InsertBatch, UpdateBatch, UpsertBatch } from '../../unit-of-work/batch.js'
import { byColumn, NOTHING, upsertClause, type Outcome } from '../batch-parts.js'
import type { Runner, WriteContext } from '../dialect.js'
import type { Result, Statement } from '../driver.js'
import { UniqueConstraintViolationException } from '../exceptions.js'
import { onConflict } from '../standard-sql.js'
import { deleteSql, insertSql, lockSql, needsValues, returningSql, updateSql } from './batch-sql.js'
import { readRows } from './wire.js'

/** Past this many rows, a plan made for the real number is worth more than the time that planning takes. */
const MAX_PREPARED_ROWS = 50

/** For the values of a statement that are not those of its rows, such as a filter's. */
const SPARE_PARAMETERS = 5000

export async function writeBatch(batch: Batch, context: WriteContext): Promise<Outcome> {
  switch (batch.operation) {
    case 'lock': {
      const params = context.printer()
      const reusable = batch.targets.every(({ rows }) => rows.length <= MAX_PREPARED_ROWS)
      await context.runner.query({ sql: lockSql(batch, params), params: params.values, reusable })
      return []
    }
    case 'insert':
    case 'upsert':
      return insert(batch, context)
    case 'update':
    case 'delete':
      return change(batch, context)
  }
}

export function sendsAtOnce(batch: Batch, { tellsInserts, printer }: WriteContext): boolean {
  if (batch.operation !== 'insert' && batch.operation !== 'upsert') return true
  if (batch.operation === 'upsert' && (batch.contested || tellsInserts)) return false
  return batch.rows.length <= rowsPerStatement(batch, printer())
}

function rowsPerStatement(batch: InsertBatch | UpsertBatch, { dialect }: Printer): number {
  return needsValues(batch) ? Math.floor((dialect.maxParameters - SPARE_PARAMETERS) / batch.columns.length) : Infinity
}

async function change(batch: UpdateBatch | DeleteBatch, context: WriteContext): Promise<Outcome> {
  const { rows, returning } = batch
  const { runner } = context
  const params = context.printer()
  const sql = batch.operation === 'update' ? updateSql(batch, params, context) : deleteSql(batch, params, context)
  const result = await runner.query({
    sql: sql + returningSql(returning, rows.length > 1),
    params: params.values,
    reusable: rows.length <= MAX_PREPARED_ROWS,
  })
  const returned = readRows(returning, result.rows)
  if (rows.length === 1) return [result.count > 0 ? byColumn(returning, returned[0]) : undefined]
  const outcome: Outcome = new Array<undefined>(rows.length)
  for (const row of returned) outcome[Number(row.at(-1)) - 1] = byColumn(returning, row)
  return outcome
}

async function insert(batch: InsertBatch | UpsertBatch, context: WriteContext): Promise<Outcome> {
  const { rows, returning } = batch
  const { runner } = context
  const params = context.printer()
  const most = rowsPerStatement(batch, params)
  if (rows.length > most) {
    const outcomes: Outcome[] = []
    for (let start = 0; start < rows.length; start += most)
      outcomes.push(await insert({ ...batch, rows: rows.slice(start, start + most) }, context))
    return outcomes.flat()
  }

  const keepsExisting = batch.operation === 'insert' && batch.keepsExisting
  const sql =
    batch.operation === 'upsert'
      ? `${insertSql(batch, params)} ${upsertClause(batch, params, context)}`
      : insertSql(batch, params) + (keepsExisting ? ` ${onConflict(undefined, undefined)}` : '')
  // A row version that an update has made names the transaction that locked it. A fresh row names none.
  const tells = context.tellsInserts && (await hasSystemColumns(batch.meta.table, context))
  const statement = {
    sql: sql + returningSql(returning, false) + (tells ? ', t.xmax = 0' : ''),
    params: params.values,
    reusable: !needsValues(batch),
  }
  const contested = batch.operation === 'upsert' && batch.contested
  const result = await (contested ? withSecondTry(statement, runner) : runner.query(statement))
  if (returning.length === 0)
    return rows.map((_, index) => (keepsExisting || index < result.count ? NOTHING : undefined))
  return pair(
    rows,
    batch.key,
    readRows(returning, result.rows).map(row =>
      tells ? Object.assign(byColumn(returning, row), { inserted: row.at(-1) === 't' }) : byColumn(returning, row),
    ),
  )
}

const plainTables = new WeakMap<Table, boolean>()

/** A partitioned table, or a view, cannot return `xmax`. */
async function hasSystemColumns(table: Table, { runner, printer }: WriteContext): Promise<boolean> {
  if (!plainTables.has(table)) {
    const { count } = await runner.query({
      sql: "select from pg_class where oid = to_regclass($1) and relkind = 'r'",
      params: [printer().table(table)],
    })
    plainTables.set(table, count > 0)
  }
  return plainTables.get(table)!
}

/**
 * ON CONFLICT watches one unique key. When two upserts race to insert the same row, the loser can trip over another
 * of its unique keys instead. The winner has committed by then, so a second try finds the row.
 */
async function withSecondTry(statement: Statement, runner: Runner): Promise<Result> {
  const control = async (sql: string): Promise<unknown> => runner.autocommit || runner.query({ sql })
  await control('savepoint upsert')
  const result = await runner.query({ ...statement, mayFail: true }).catch(async (error: unknown) => {
    if (!(error instanceof UniqueConstraintViolationException)) throw error
    await control('rollback to savepoint upsert')
    return runner.query(statement)
  })
  await control('release savepoint upsert')
  return result
}

/**
 * Gives each row of an insert the one that came back for it: by key where it has one, and otherwise by position.
 * An INSERT returns each row as it stores it, and stores them in the order of its VALUES or its ORDER BY.
 */
function pair(rows: readonly BatchRow[], key: readonly Column[], returned: Row[]): Outcome {
  const complete = returned.length === rows.length
  if (complete && rows.every(row => rowKey(key, row.cells) === undefined)) return returned

  const unclaimed = new Map(returned.map(row => [rowKey(key, row) ?? row, row] as const))
  const outcome = rows.map(({ cells }) => {
    const identity = rowKey(key, cells)
    if (identity === undefined) return undefined
    const row = unclaimed.get(identity)
    unclaimed.delete(identity)
    return row
  })
  // What is left has a generated key, or one that the database spells differently, as with citext.
  const rest = unclaimed.values()
  return complete ? outcome.map(row => row ?? rest.next().value) : outcome
}
