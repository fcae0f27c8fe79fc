import type { Column } from '../../metadata/metadata.js'
import type { Parameters } from '../../query/parameters.js'
import type {
  Batch,
  BatchRow,
  DeleteBatch,
  InsertBatch,
  LockBatch,
  UpdateBatch,
  UpsertBatch,
} from '../../unit-of-work/batch.js'
import type { Cell } from '../../types/value-type.js'
import { boundList, listItem, nextVersion, oneOf, quote } from './expressions.js'
import { selected } from './wire.js'

// In every statement the table is "t", and the unnested rows of the batch are "d", numbered by "n".

const target = (column: Column): string => `t.${quote(column.name)}`
const table = (batch: Batch): string => `${quote(batch.meta.tableName)} as t`
const names = (columns: readonly Column[]): string => columns.map(column => quote(column.name)).join(', ')

/** Where a statement takes its values from: plain parameters for one row, and one array a column for several. */
class Source {
  readonly many: boolean
  readonly #lists: string[] = []

  constructor(
    readonly rows: readonly BatchRow[],
    readonly params: Parameters,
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

export function hasGaps(rows: readonly BatchRow[], column: Column): boolean {
  return rows.some(row => row.cells[column.index] === undefined)
}

export function insertSql(batch: InsertBatch | UpsertBatch, params: Parameters): string {
  const { columns, rows } = batch
  const into = `insert into ${table(batch)}`
  if (columns.length === 0) return `${into} select from generate_series(1, ${params.add(String(rows.length))})`

  // Only VALUES can leave a column to its default in some rows and not in others.
  if (rows.length === 1 || columns.some(column => hasGaps(rows, column))) {
    const value = (column: Column, cell: Cell | undefined): string =>
      cell === undefined ? 'default' : params.cell(column, cell)
    const tuples = rows.map(row => `(${columns.map(column => value(column, row.cells[column.index])).join(', ')})`)
    return `${into} (${names(columns)}) values ${tuples.join(', ')}`
  }
  const source = new Source(rows, params)
  const values = columns.map(column => source.value(column))
  return `${into} (${names(columns)}) select ${values.join(', ')} from ${source.relation()} order by d.n`
}

export function upsertSql(batch: UpsertBatch, params: Parameters): string {
  const { key, meta } = batch
  const insert = insertSql(batch, params)
  const assignments = [
    ...batch.overwrite.map(column => `${quote(column.name)} = excluded.${quote(column.name)}`),
    ...batch.onUpdate.map(([column, cell]) => `${quote(column.name)} = ${params.cell(column, cell)}`),
  ]
  const set = assignments.length > 0 ? [...assignments, ...raisedVersion(batch)] : [unchanged(key[0]!)]
  const check = batch.versionCheck ? ` where ${sameVersion(batch, `excluded.${quote(meta.version!.name)}`)}` : ''
  return `${insert} on conflict (${names(key)}) do update set ${set.join(', ')}${check}`
}

export function updateSql(batch: UpdateBatch, params: Parameters): string {
  const source = new Source(batch.rows, params)
  const assignments = batch.columns.map(column => {
    const value = source.value(column)
    const kept =
      hasGaps(batch.rows, column) && `case when ${source.isGiven(column)} then ${value} else ${target(column)} end`
    return `${quote(column.name)} = ${kept || value}`
  })
  assignments.push(...raisedVersion(batch))
  const where = rowMatch(batch, source)
  const from = source.many ? ` from ${source.relation()}` : ''
  return `update ${table(batch)} set ${assignments.join(', ') || unchanged(batch.key[0]!)}${from} where ${where}`
}

export function deleteSql(batch: DeleteBatch, params: Parameters): string {
  const source = new Source(batch.rows, params)
  const where = rowMatch(batch, source)
  return `delete from ${table(batch)}${source.many ? ` using ${source.relation()}` : ''} where ${where}`
}

export function lockSql(batch: LockBatch, params: Parameters): string {
  const conditions = batch.targets.map(({ key, rows }) =>
    oneOf(
      key,
      key.map(target),
      rows.map(row => key.map(column => row.cells[column.index]!)),
      params,
    ),
  )
  const order = batch.meta.primaryKey.map(target).join(', ')
  return `select count(*) from (select from ${table(batch)} where ${conditions.join(' or ')} order by ${order} for no key update) as locked`
}

/** @param numbered whether each returned row ends with its number in the batch */
export function returningSql(columns: readonly Column[], numbered: boolean): string {
  const list = [...columns.map(column => selected(column, target(column))), ...(numbered ? ['d.n'] : [])]
  return list.length > 0 ? ` returning ${list.join(', ')}` : ''
}

function rowMatch(batch: UpdateBatch | DeleteBatch, source: Source): string {
  const conditions = batch.key.map(column => `${target(column)} = ${source.value(column)}`)
  if (batch.versionCheck)
    conditions.push(
      sameVersion(
        batch,
        source.value(batch.meta.version!, row => row.version),
      ),
    )
  return conditions.join(' and ')
}

function sameVersion(batch: UpdateBatch | DeleteBatch | UpsertBatch, expected: string): string {
  const stored = target(batch.meta.version!)
  return `${batch.versionCheck === 'millisecond' ? `date_trunc('milliseconds', ${stored})` : stored} = ${expected}`
}

function raisedVersion({ meta: { version } }: Batch): string[] {
  return version ? [`${quote(version.name)} = ${nextVersion(version, target(version))}`] : []
}

/** An assignment that changes nothing, for a statement that must still find and return its row. */
function unchanged(column: Column): string {
  return `${quote(column.name)} = ${target(column)}`
}
