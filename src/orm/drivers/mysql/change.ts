import type { Column } from '../../metadata/model.js'
import { Fragment, type Printer } from '../../query/printer.js'
import { sameCell, type Row } from '../../types/value-type.js'
import type { BatchRow, DeleteBatch, UpdateBatch, UpsertBatch } from '../../unit-of-work/batch.js'
import {
  byColumn,
  limitsOf,
  NOTHING,
  setList,
  storedVersion,
  tableOf,
  target,
  type Assignment,
  type Outcome,
} from '../batch-parts.js'
import type { WriteContext } from '../dialect.js'
import { compare } from './expressions.js'
import { quote } from './quoting.js'
import { findRows, hasKey, hasOneOfKeys, MAX_PARAMETERS, type Found } from './rows.js'

// An UPDATE or a DELETE says only how many rows it has matched. Where it matters which, they are locked and read first.

/** An update looks for each row's values in a CASE, which takes longer with every row. */
const MAX_CASES = 100

type Changing = UpdateBatch | DeleteBatch | UpsertBatch

/** Whether one statement can both do the write and tell all about it. */
export function isSimple(batch: UpdateBatch | DeleteBatch): boolean {
  const { meta, returning, versionCheck, overwriteIf } = batch
  if (batch.operation === 'delete') return ownLinksOf(batch).length === 0
  const isCounted = (column: Column): boolean =>
    column === meta.version && versionCheck === 'exact' && /^(small)?int/.test(column.type.storage.kind)
  return overwriteIf === undefined && returning.every(isCounted)
}

/** For each row: the stored one, if it is there. The answers say whether it may be touched, and whether overwritten. */
export function lockRows(
  batch: Changing,
  rows: readonly BatchRow[],
  context: WriteContext,
): Promise<(Found | undefined)[]> {
  const { meta, key, keyWhere, versionCheck } = batch
  const columns = [...meta.primaryKey, ...(versionCheck ? [meta.version!] : [])]
  return findRows(
    { meta, key, keyWhere, columns, tests: [context.guard, context.overwriteIf] },
    rows.map(row => row.cells),
    context,
  )
}

function mayTouch({ meta, versionCheck }: Changing, { version }: BatchRow, found: Found | undefined): found is Found {
  if (!found?.answers[0]) return false
  const stored = versionCheck && found[meta.version!.index]
  return !versionCheck || sameCell(versionCheck === 'millisecond' ? Math.floor(stored as number) : stored, version)
}

/** The conditions for one row. */
function matching(
  batch: UpdateBatch | DeleteBatch,
  { cells, version }: BatchRow,
  printer: Printer,
  context: WriteContext,
): string {
  const checks = batch.versionCheck
    ? [compare(batch.meta.version!, storedVersion(batch, printer), '$eq', version!, printer)]
    : []
  return [hasKey(batch.key, cells, printer), ...checks, ...limitsOf(batch, printer, context)].join(' and ')
}

export async function updateRows(
  batch: UpdateBatch,
  rows: readonly BatchRow[],
  context: WriteContext,
): Promise<Outcome> {
  const { meta, returning } = batch
  if (rows.length === 1 && isSimple(batch)) {
    const [row] = rows as [BatchRow]
    const count = await sendUpdate(batch, batch.key, [row.cells], context, printer =>
      matching(batch, row, printer, context),
    )
    return [count > 0 ? byColumn(returning, [(row.version as number) + 1]) : undefined]
  }
  // Such an update can be repeated, so it is worth a try without knowing which rows are there.
  const isPlain = !meta.version && !context.guard && !batch.keyWhere && isSimple(batch)
  if (
    isPlain &&
    (await sendUpdate(
      batch,
      batch.key,
      rows.map(row => row.cells),
      context,
    )) === rows.length
  )
    return rows.map(() => NOTHING)
  return updateFound(batch, rows, await lockRows(batch, rows, context), context)
}

/** Updates the locked rows that may be, by their primary keys, and reads back what is wanted. */
export async function updateFound(
  batch: UpdateBatch | UpsertBatch,
  rows: readonly BatchRow[],
  found: readonly (Found | undefined)[],
  context: WriteContext,
): Promise<Outcome> {
  const { meta, returning } = batch
  const { primaryKey } = meta
  const touched = rows.map((row, at) => {
    const stored = found[at]
    if (!mayTouch(batch, row, stored)) return undefined
    const cells = row.cells.slice()
    for (const { index } of primaryKey) cells[index] = stored[index]
    return cells
  })
  const overwritten = touched.filter((cells, at): cells is Row => cells !== undefined && found[at]!.answers[1]!)
  if (overwritten.length > 0) await sendUpdate(batch, primaryKey, overwritten, context)

  const present = touched.filter(cells => cells !== undefined)
  if (returning.length === 0 || present.length === 0) return touched.map(cells => cells && NOTHING)
  const read = (await findRows({ meta, key: primaryKey, columns: returning }, present, context)).values()
  return touched.map(cells => cells && read.next().value)
}

async function sendUpdate(
  batch: UpdateBatch | UpsertBatch,
  key: readonly Column[],
  rows: readonly Row[],
  context: WriteContext,
  where?: (printer: Printer) => string,
): Promise<number> {
  const most = Math.min(MAX_CASES, Math.floor(MAX_PARAMETERS / ((batch.columns.length + 1) * (key.length + 1))))
  if (rows.length > most) {
    let count = 0
    for (let start = 0; start < rows.length; start += most)
      count += await sendUpdate(batch, key, rows.slice(start, start + most), context)
    return count
  }
  const printer = context.printer()
  const keys = rows.length > 1 ? rows.map(cells => hasKey(key, cells, printer)) : []
  const assignment = (column: Column): Assignment[] => {
    const cells = rows.map(row => row[column.index])
    if (cells.every(cell => cell === undefined)) return []
    if (cells.every(cell => cell === cells[0])) return [[column, printer.cell(column, cells[0]!)]]
    const cases = cells.map((cell, at) =>
      cell === undefined ? '' : ` when ${keys[at]} then ${printer.cell(column, cell)}`,
    )
    return [[column, `case${cases.join('')} else ${target(column, printer)} end`]]
  }
  const columns = batch.operation === 'update' ? batch.columns : batch.overwrite
  // An assignment sees those before it, so SQL that may name other columns goes first.
  const isSql = ({ index }: Column): number => Number(rows[0]![index] instanceof Fragment)
  const assignments = columns.toSorted((a, b) => isSql(b) - isSql(a)).flatMap(assignment)
  if (batch.operation === 'upsert')
    assignments.push(...batch.onUpdate.map(([column, cell]): Assignment => [column, printer.cell(column, cell)]))
  const sql = `update ${tableOf(batch, printer)} set ${setList(batch, assignments, printer, {})} where ${where?.(printer) ?? hasOneOfKeys(key, rows, printer)}`
  return (await context.runner.query({ ...printer.statement(sql), reusable: true })).count
}

/** The links by which its rows may point at each other, and that can let go. */
function ownLinksOf({ meta: { table } }: DeleteBatch): Column[] {
  return table.links
    .filter(link => link.target.table === table && link.foreignKey && link.columns[0]!.allowsNull)
    .flatMap(link => link.columns)
}

/** InnoDB checks foreign keys row by row, so rows that point at each other must first let go. */
export async function deleteRows(
  batch: DeleteBatch,
  chunks: readonly (readonly BatchRow[])[],
  context: WriteContext,
): Promise<Outcome> {
  const send = async (print: (printer: Printer) => string): Promise<number> => {
    const printer = context.printer()
    return (await context.runner.query({ ...printer.statement(print(printer)), reusable: true })).count
  }
  if (batch.rows.length === 1 && isSimple(batch)) {
    const count = await send(
      printer => `delete t from ${tableOf(batch, printer)} where ${matching(batch, batch.rows[0]!, printer, context)}`,
    )
    return [count > 0 ? NOTHING : undefined]
  }

  const found: (Row | undefined)[][] = []
  for (const rows of chunks)
    found.push(
      (await lockRows(batch, rows, context)).map((stored, at) =>
        mayTouch(batch, rows[at]!, stored) ? stored : undefined,
      ),
    )
  const doomed = found.map(rows => rows.filter(row => row !== undefined)).filter(rows => rows.length > 0)
  const where = (rows: readonly Row[], printer: Printer): string => hasOneOfKeys(batch.meta.primaryKey, rows, printer)
  const released = ownLinksOf(batch)
    .map(column => `${quote(column.name)} = null`)
    .join(', ')
  for (const rows of released ? doomed : [])
    await send(printer => `update ${tableOf(batch, printer)} set ${released} where ${where(rows, printer)}`)
  for (const rows of doomed)
    await send(printer => `delete t from ${tableOf(batch, printer)} where ${where(rows, printer)}`)
  return found.flat().map(row => row && NOTHING)
}
