import type { Column } from '../metadata/model.js'
import { all, type Printer } from '../query/printer.js'
import type { Row } from '../types/value-type.js'
import type { Batch, DeleteBatch, Returned, UpdateBatch, UpsertBatch } from '../unit-of-work/batch.js'
import type { WriteContext } from './dialect.js'
import { onConflict, proposed } from './standard-sql.js'

// The pieces of a flush's statements that dialects share. In all of them the table is "t".

/** For each row of a batch: what came back for it, or nothing if no row was affected. */
export type Outcome = (Returned | undefined)[]
export type Assignment = readonly [column: Column, value: string]

/** What comes back for a row that was affected, where nothing was asked for. */
export const NOTHING: Row = []

export const target = (column: Column, { dialect }: Printer): string => `t.${dialect.quote(column.name)}`
export const tableOf = ({ meta }: Batch, printer: Printer): string => `${printer.table(meta.table)} as t`
export const namesOf = (columns: readonly Column[], { dialect }: Printer): string =>
  columns.map(column => dialect.quote(column.name)).join(', ')

/** A statement must find and return its row even if it changes nothing, so there is always an assignment. */
export function setList(
  batch: UpdateBatch | UpsertBatch,
  given: readonly Assignment[],
  printer: Printer,
  { overwriteIf }: Pick<WriteContext, 'overwriteIf'>,
): string {
  const { dialect } = printer
  const { version } = batch.meta
  const raises = version && (batch.operation === 'update' ? batch.raisesVersion : given.length > 0)
  const values = raises ? [...given, [version, dialect.nextVersion(version, target(version, printer))] as const] : given
  if (values.length === 0) return `${dialect.quote(batch.key[0]!.name)} = ${target(batch.key[0]!, printer)}`
  const condition = overwriteIf?.(printer)
  const assigned = ([column, value]: Assignment): string =>
    condition ? `case when ${condition} then ${value} else ${target(column, printer)} end` : value
  return values.map(each => `${dialect.quote(each[0].name)} = ${assigned(each)}`).join(', ')
}

/** The version of the stored row, as exactly as the batch knows it. */
export function storedVersion(batch: UpdateBatch | DeleteBatch | UpsertBatch, printer: Printer): string {
  const stored = target(batch.meta.version!, printer)
  return batch.versionCheck === 'millisecond' ? printer.dialect.toMilliseconds(stored) : stored
}

/** What a row must satisfy besides having its key and version. */
export function limitsOf({ keyWhere }: UpdateBatch | DeleteBatch, printer: Printer, { guard }: WriteContext): string[] {
  return [...(keyWhere ? [`(${keyWhere})`] : []), guard?.(printer) ?? 'true'].filter(each => each !== 'true')
}

/** The ON CONFLICT clause of an upsert. */
export function upsertClause(batch: UpsertBatch, printer: Printer, context: WriteContext): string {
  const values = [
    ...batch.overwrite.map((column): Assignment => [column, proposed(column)]),
    ...batch.onUpdate.map(([column, cell]): Assignment => [column, printer.cell(column, cell)]),
  ]
  const assignments = setList(batch, values, printer, context)
  const where = all([
    batch.versionCheck ? `${storedVersion(batch, printer)} = ${proposed(batch.meta.version!)}` : 'true',
    context.guard?.(printer) ?? 'true',
  ])
  return onConflict({ columns: batch.key, where: batch.keyWhere }, { assignments, where })
}

/** Moves the cells of a select list to the places of their columns. */
export function byColumn(columns: readonly Column[], cells: Row | undefined): Row {
  if (columns.length === 0) return NOTHING
  if (cells!.length === columns.length && columns.every((column, position) => column.index === position)) return cells!
  const row: Row = new Array<undefined>(columns.at(-1)!.index + 1)
  for (let position = 0; position < columns.length; position++) row[columns[position]!.index] = cells![position]
  return row
}

/** Splits a list wherever an item does not go with the one before it. */
export function runsOf<T>(items: readonly T[], goTogether: (previous: T, item: T) => boolean): T[][] {
  const runs: T[][] = []
  for (const item of items) {
    const run = runs.at(-1)
    if (run && goTogether(run.at(-1)!, item)) run.push(item)
    else runs.push([item])
  }
  return runs
}
