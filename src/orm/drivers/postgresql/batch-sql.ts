import { limitsOf, namesOf, setList, storedVersion, tableOf, type Assignment } from '../batch-parts.js'
import type { WriteContext } from '../dialect.js'
import type { Column } from '../../metadata/model.js'
import { Fragment, type Printer } from '../../query/printer.js'
import type {
  BatchRow,
  DeleteBatch,
  InsertBatch,
  LockBatch,
  UpdateBatch,
  UpsertBatch,
} from '../../unit-of-work/batch.js'
import type { Cell } from '../../types/value-type.js'
import { quote } from '../standard-sql.js'
import { boundList, listItem, oneOf } from './expressions.js'
import { selected } from './wire.js'

// In every statement the table is "t", and the unnested rows of the batch are "d", numbered by "n".

const target = (column: Column): string => `t.${quote(column.name)}`

/** Where a statement takes its values from: plain parameters for one row, and one array a column for several. */
class Source {
  readonly many: boolean
  readonly #lists: string[] = []

  constructor(
    readonly rows: readonly BatchRow[],
    readonly params: Printer,
  ) {
    this.many = rows.length > 1
  }

  value(column: Column, pick = (row: BatchRow): Cell | undefined => row.cells[column.index]): string {
    if (!this.many) return this.params.cell(column, pick(this.rows[0]!)!)
    return listItem(column, this.#add(boundList(column, this.rows.map(pick), this.params)))
  }

  /** Whether each row has a value for the column. */
  isGiven(column: Column): string {
    const flags = this.rows.map(row => (row.cells[column.index] === undefined ? 'f' : 't'))
    return this.#add(`${this.params.add(`{${flags.join(',')}}`)}::boolean[]`)
  }

  /** Call it after every value was asked for. */
  relation(): string {
    const columns = this.#lists.map((_, index) => `c${index}`)
    return `unnest(${this.#lists.join(', ')}) with ordinality as d(${columns.join(', ')}, n)`
  }

  #add(list: string): string {
    return `d.c${this.#lists.push(list) - 1}`
  }
}

function hasGaps(rows: readonly BatchRow[], column: Column): boolean {
  return rows.some(row => row.cells[column.index] === undefined)
}

/** Only VALUES can leave a column to its default in some rows and not in others, or hold SQL. */
export function needsValues({ columns, rows }: InsertBatch | UpsertBatch): boolean {
  return columns.some(({ index }) =>
    rows.some(({ cells }) => cells[index] === undefined || cells[index] instanceof Fragment),
  )
}

export function insertSql(batch: InsertBatch | UpsertBatch, params: Printer): string {
  const { columns, rows } = batch
  const into = `insert into ${tableOf(batch, params)}`
  if (columns.length === 0) return `${into} select from generate_series(1, ${params.add(String(rows.length))})`

  if (rows.length === 1 || needsValues(batch)) {
    const value = (column: Column, cell: Cell | undefined): string =>
      cell === undefined ? 'default' : params.cell(column, cell)
    const tuples = rows.map(row => `(${columns.map(column => value(column, row.cells[column.index])).join(', ')})`)
    return `${into} (${namesOf(columns, params)}) values ${tuples.join(', ')}`
  }
  const source = new Source(rows, params)
  const values = columns.map(column => source.value(column))
  return `${into} (${namesOf(columns, params)}) select ${values.join(', ')} from ${source.relation()} order by d.n`
}

export function updateSql(batch: UpdateBatch, params: Printer, context: WriteContext): string {
  const source = new Source(batch.rows, params)
  const values = batch.columns.map((column): Assignment => {
    const value = source.value(column)
    return [
      column,
      hasGaps(batch.rows, column)
        ? `case when ${source.isGiven(column)} then ${value} else ${target(column)} end`
        : value,
    ]
  })
  const assignments = setList(batch, values, params, context)
  const where = rowMatch(batch, source, context)
  const from = source.many ? ` from ${source.relation()}` : ''
  return `update ${tableOf(batch, params)} set ${assignments}${from} where ${where}`
}

export function deleteSql(batch: DeleteBatch, params: Printer, context: WriteContext): string {
  const source = new Source(batch.rows, params)
  const where = rowMatch(batch, source, context)
  return `delete from ${tableOf(batch, params)}${source.many ? ` using ${source.relation()}` : ''} where ${where}`
}

export function lockSql(batch: LockBatch, params: Printer): string {
  const conditions = batch.targets.map(({ key, rows }) =>
    oneOf(
      key,
      key.map(target),
      rows.map(row => key.map(column => row.cells[column.index]!)),
      params,
    ),
  )
  const order = batch.meta.primaryKey.map(target).join(', ')
  return `select count(*) from (select from ${tableOf(batch, params)} where ${conditions.join(' or ')} order by ${order} for no key update) as locked`
}

/** @param numbered whether each returned row ends with its number in the batch */
export function returningSql(columns: readonly Column[], numbered: boolean): string {
  const list = [...columns.map(column => selected(column, target(column))), ...(numbered ? ['d.n'] : [])]
  return list.length > 0 ? ` returning ${list.join(', ')}` : ''
}

function rowMatch(batch: UpdateBatch | DeleteBatch, source: Source, context: WriteContext): string {
  const conditions = batch.key.map(column => `${target(column)} = ${source.value(column)}`)
  if (batch.versionCheck)
    conditions.push(`${storedVersion(batch, source.params)} = ${source.value(batch.meta.version!, row => row.version)}`)
  return [...conditions, ...limitsOf(batch, source.params, context)].join(' and ')
}
