import type { RowChange } from '../changes/ledger.js'
import type { Result } from '../drivers/driver.js'
import { cellsOf, rowKey } from '../metadata/cells.js'
import type { Column, EntityMetadata } from '../metadata/model.js'
import { checkOptions } from '../options.js'
import type { Session } from '../session/session.js'
import type { Row } from '../types/value-type.js'
import { classOf } from '../unit-of-work/class-of.js'
import { Enforcement } from '../unit-of-work/enforcement.js'
import { ActiveFilters } from './filters.js'
import type { Printer, Source } from './printer.js'
import type { QueryOptions } from './read-options.js'
import { Reading } from './reading.js'

export type NativeOptions = Omit<QueryOptions, 'cache'>

/** A statement that writes past the unit of work. */
export interface DirectWrite {
  /** An insert that may update counts as an update. */
  readonly operation: 'insert' | 'update' | 'delete'
  readonly source: Source
  /** Prints it up to its RETURNING clause. */
  readonly print: (printer: Printer) => string
  readonly returning?: readonly Column[]
}

/** @returns the number of rows, and for each the cells of `returning` */
export async function writeDirectly(
  session: Session,
  write: DirectWrite,
  options: NativeOptions = {},
): Promise<{ count: number; rows: Row[] }> {
  checkOptions(`A native ${write.operation}`, options, ['filters', 'flushMode', 'logging', 'loggerContext'])
  session.checkOpen()
  session.checkWritable()
  const { unitOfWork, database } = session
  const { dialect, feed } = database
  const { operation, source } = write
  const { meta } = source
  const { table } = meta
  const filters = new ActiveFilters(session, {
    selection: options.filters,
    type: operation === 'delete' ? operation : 'update',
  })
  const enforcement = new Enforcement(session, filters)
  const isChecked = operation !== 'delete' && enforcement.concerns(meta)
  const isReported = feed.wantsRows(table)
  const forgets = operation === 'delete' && unitOfWork.identities.has(meta)
  const columns = [
    ...new Set([
      ...(write.returning ?? []),
      ...(isChecked || forgets ? meta.primaryKey : []),
      ...(isChecked ? table.links.flatMap(link => link.columns) : []),
      ...(isReported ? table.columns.filter(({ derived, lazy }) => !derived && !lazy) : []),
    ]),
  ]

  const reading = new Reading(session, options, filters)
  const statement = reading.labelled(
    await reading.prepare(printer => {
      const list = columns.map(column => dialect.selected(column, printer.column(source, column)))
      return printer.statement(write.print(printer) + (list.length > 0 ? ` returning ${list.join(', ')}` : ''))
    }),
  )
  const read = ({ count, rows }: Result): { count: number; rows: Row[] } => ({
    count,
    rows: dialect
      .readRows(columns, rows)
      .map(found => columns.reduce<Row>((row, { index }, at) => ((row[index] = found[at]), row), [])),
  })

  const outcome =
    !isChecked && !isReported && !feed.notifies
      ? read(await session.write(statement, { table, rows: [] }))
      : await session.atomically(async transaction => {
          const written = read(await transaction.query(statement))
          transaction.ledger.push({
            table,
            rows: isReported ? written.rows.map(row => rowChange(meta, operation, row)) : [],
          })
          for (const row of isChecked ? written.rows : []) enforcement.noteRow(meta, row)
          await enforcement.check(transaction)
          return written
        })

  if (outcome.count > 0) unitOfWork.distrust(table)
  for (const row of forgets ? outcome.rows : []) {
    const state = unitOfWork.identities.get(meta, rowKey(meta.primaryKey, row))
    if (state && !session.transaction?.journal.set(state, 'vanished', true)) state.vanished = true
  }
  return outcome
}

function rowChange(base: EntityMetadata, type: DirectWrite['operation'], row: Row): RowChange {
  const [before, after] = type === 'delete' ? [row, undefined] : [undefined, row]
  return { meta: classOf(base, row), type, key: cellsOf(base.primaryKey, row), before, after }
}
