import { cellsOf, rowKey } from '../../metadata/cells.js'
import type { Column, EntityMetadata } from '../../metadata/model.js'
import { whereClause, type Printer } from '../../query/printer.js'
import type { Row } from '../../types/value-type.js'
import type { BatchRow } from '../../unit-of-work/batch.js'
import { byColumn, target } from '../batch-parts.js'
import type { WriteContext } from '../dialect.js'
import { compare, oneOf } from './expressions.js'

/** A statement stays far below the server's limits on parameters and on the size of a packet. */
export const MAX_PARAMETERS = 30_000
const MAX_CHARACTERS = 300_000

/** Splits the rows of a batch into as few parts as fit into a statement each. */
export function* chunksOf<R extends BatchRow>(
  rows: readonly R[],
  most: number,
  parametersPerRow: number,
): Generator<readonly R[]> {
  const size = Math.min(most, Math.floor(MAX_PARAMETERS / Math.max(1, parametersPerRow)))
  let [start, characters] = [0, 0]
  for (let at = 0; at < rows.length; at++) {
    let length = 0
    for (const cell of rows[at]!.cells)
      length += typeof cell === 'string' ? cell.length : Array.isArray(cell) ? cell.join().length : 0
    if (at > start && (at - start === size || characters + length > MAX_CHARACTERS)) {
      yield rows.slice(start, at)
      ;[start, characters] = [at, 0]
    }
    characters += length
  }
  if (start < rows.length) yield rows.slice(start)
}

export function hasKey(key: readonly Column[], cells: Row, printer: Printer): string {
  return key.map(column => compare(column, target(column, printer), '$eq', cells[column.index]!, printer)).join(' and ')
}

export function hasOneOfKeys(key: readonly Column[], rows: readonly Row[], printer: Printer): string {
  if (rows.length === 1) return hasKey(key, rows[0]!, printer)
  return oneOf(
    key,
    key.map(column => target(column, printer)),
    rows.map(cells => cellsOf(key, cells)),
    printer,
  )
}

interface Search {
  readonly meta: EntityMetadata
  readonly key: readonly Column[]
  readonly keyWhere?: string
  readonly columns: readonly Column[]
  /** Conditions that are to be answered for each row. */
  readonly tests?: readonly (((printer: Printer) => string) | undefined)[]
}

/** A stored row, with the answers to the tests. One that was not asked is true. */
export type Found = Row & { readonly answers: readonly boolean[] }

/** Locks and reads the stored row of each of these, which is the one that the database takes to have its key. */
export async function findRows(
  search: Search,
  rows: readonly Row[],
  context: WriteContext,
): Promise<(Found | undefined)[]> {
  const { meta, key, keyWhere, tests = [] } = search
  const printer = context.printer()
  const columns = [...new Set([...key, ...search.columns])]
  const list = [
    ...columns.map(column => target(column, printer)),
    ...tests.map(test => (test ? `(${test(printer)}) is true` : '1')),
  ]
  const where = whereClause([hasOneOfKeys(key, rows, printer), keyWhere ? `(${keyWhere})` : 'true'])
  const result = await context.runner.query({
    ...printer.statement(`select ${list.join(', ')} from ${printer.table(meta.table)} as t${where} for update`),
    reusable: true,
  })
  const stored = printer.dialect
    .readRows(columns, result.rows)
    .map(row =>
      Object.assign(byColumn(columns, row), { answers: row.slice(columns.length).map(answer => Number(answer) === 1) }),
    )
  if (rows.length === 1) return [stored[0]]

  const byKey = new Map(stored.map(row => [rowKey(key, row), row]))
  const found: (Found | undefined)[] = rows.map(cells => byKey.get(rowKey(key, cells)))
  // A collation may take two spellings for the same, and only the database can say which.
  for (
    let at = 0, unclaimed = stored.length - new Set(found.filter(Boolean)).size;
    unclaimed > 0 && at < rows.length;
    at++
  )
    if (!found[at] && (found[at] = (await findRows(search, [rows[at]!], context))[0])) unclaimed--
  return found
}
