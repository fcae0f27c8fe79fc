import type { Dialect, RowLock } from '../drivers/dialect.js'
import type { Statement } from '../drivers/driver.js'
import type { Column, EntityMetadata, Table } from '../metadata/model.js'
import type { Cell, Row } from '../types/value-type.js'
import { printVisible, relatedRows } from './conditions.js'
import { printTerms, type Term } from './ordering.js'
import { parameterFor, Printer, whereClause, type Source } from './printer.js'

/** The parts of a select of entities, apart from the filters. */
interface Clauses {
  readonly conditions: readonly string[]
  readonly join?: string
  /** Values to read after the entity's own. */
  readonly extra?: readonly { readonly sql: string; readonly column: Column }[]
  readonly terms?: readonly Term[]
  readonly limit?: number
  readonly offset?: number
  readonly lock?: RowLock
}

export interface Select extends Statement {
  /** What each position in a row holds. */
  readonly columns: readonly Column[]
  /** The positions that were not asked for. */
  readonly gaps: readonly number[]
  readonly tables: ReadonlySet<Table>
}

export const rootOf = (meta: EntityMetadata): Source => ({ meta, alias: 't' })

/** A column that is not selected is read as NULL, so that a row arrives with every cell at its index. */
export function selectStatement(
  printer: Printer,
  source: Source,
  selection: ReadonlySet<number>,
  clauses: Clauses,
): Select {
  const { dialect } = printer
  const { conditions, join = '', extra = [], terms = [], lock } = clauses
  const { columns } = source.meta.table
  const list = [
    ...columns.map(column =>
      selection.has(column.index) ? dialect.selected(column, printSelected(printer, source, column)) : 'null',
    ),
    ...extra.map(({ column, sql }) => dialect.selected(column, sql)),
  ]
  const sql =
    `select ${list.join(', ')} from ${printer.from(source)}${join}` +
    whereClause([...conditions, printVisible(printer, source)]) +
    printTerms(printer, terms) +
    printPage(printer, clauses) +
    (lock ? ` ${dialect.lock(lock)}` : '')
  return {
    ...printer.statement(sql),
    tables: printer.tables,
    columns: [...columns, ...extra.map(({ column }) => column)],
    gaps: columns.filter(({ index }) => !selection.has(index)).map(({ index }) => index),
  }
}

export function printSelected(printer: Printer, source: Source, column: Column): string {
  if (!column.derived || !column.link) return printer.column(source, column)
  const { relation, part } = column.link
  let key = ''
  const rows = relatedRows(
    printer,
    source,
    relation,
    related => ((key = printer.column(related, related.meta.primaryKey[part]!)), 'true'),
  )
  return `(select ${key} ${rows} limit 1)`
}

export function printPage(printer: Printer, { limit, offset }: Pick<Clauses, 'limit' | 'offset'>): string {
  const { placeholder, noLimit } = printer.dialect
  // MySQL takes no double here, which is what its client makes of a number. Both are checked to be whole.
  const count = (value: number): string => (placeholder ? printer.add(value) : String(value))
  const most = limit === undefined ? offset !== undefined && noLimit : count(limit)
  return (most ? ` limit ${most}` : '') + (offset === undefined ? '' : ` offset ${count(offset)}`)
}

export function countStatement(printer: Printer, source: Source, conditions: readonly string[]): Statement {
  return printer.statement(
    `select count(*) from ${printer.from(source)}${whereClause([...conditions, printVisible(printer, source)])}`,
  )
}

/** Whether the columns hold one of the keys. */
export function printKeys(
  printer: Printer,
  source: Source,
  columns: readonly Column[],
  keys: readonly (readonly Cell[])[],
): string {
  const { dialect } = printer
  const sqls = columns.map(column => printer.column(source, column))
  if (keys.length !== 1) return dialect.oneOf(columns, sqls, keys, printer)
  return columns.map((column, at) => dialect.compare(column, sqls[at]!, '$eq', keys[0]![at]!, printer)).join(' and ')
}

const byKeySelects = new WeakMap<ReadonlySet<number>, Select | undefined>()

/** The hottest read: one row, with no filter in force. Its text is built once, where nothing else can change it. */
export function byKeyStatement(
  meta: EntityMetadata,
  selection: ReadonlySet<number>,
  key: Row,
  dialect: Dialect,
): Select | undefined {
  if (!byKeySelects.has(selection)) {
    const printer = new Printer(dialect)
    const source = rootOf(meta)
    const select = selectStatement(printer, source, selection, {
      conditions: [printKeys(printer, source, meta.primaryKey, [key as Cell[]])],
    })
    const isFixed =
      printer.values.length === meta.primaryKey.length &&
      meta.table.schema !== '*' &&
      !meta.table.columns.some(({ derived, link }) => derived && link)
    byKeySelects.set(selection, isFixed ? select : undefined)
  }
  const select = byKeySelects.get(selection)
  if (!select) return undefined
  const params = meta.primaryKey.map(column => parameterFor(dialect, column, key[column.index]!))
  return { sql: select.sql, params, reusable: true, columns: select.columns, gaps: select.gaps, tables: select.tables }
}

export function readSelected(dialect: Dialect, { columns, gaps }: Select, rows: unknown[]): Row[] {
  const cells = dialect.readRows(columns, rows)
  for (const index of gaps) for (const row of cells) row[index] = undefined
  return cells
}
