import type { RowChange } from '../changes/ledger.js'
import type { Runner } from '../drivers/dialect.js'
import { prepareWrite } from './write-statements.js'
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

export type NativeOptions = Omit<QueryOptions, 'cache' | 'connectionType'>

/** What a direct write has done. */
export interface Written {
  readonly count: number
  /** For each row, the cells that were asked for. */
  readonly rows: Row[]
}

/** A write that goes past the unit of work. */
export interface DirectWrite {
  /** An insert that may update counts as an update. */
  readonly operation: 'insert' | 'update' | 'delete'
  readonly source: Source
  /** Prints it up to its WHERE or RETURNING clause. */
  readonly head: (printer: Printer) => string
  /** Prints the conditions of an update or a delete. */
  readonly where?: (printer: Printer) => string[]
  /** Carries out an insert, in a database that cannot say it in one statement. */
  readonly inSteps?: (runner: Runner, printer: () => Printer, returning: readonly Column[]) => Promise<Written>
  readonly returning?: readonly Column[]
}

export async function writeDirectly(
  session: Session,
  write: DirectWrite,
  options: NativeOptions = {},
): Promise<Written> {
  checkOptions(`A native ${write.operation}`, options, ['filters', 'flushMode', 'logging', 'loggerContext'])
  session.checkOpen()
  session.checkWritable()
  const { unitOfWork, database } = session
  const { feed } = database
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
  const { atOnce, run } = await prepareWrite(reading, write, columns)
  const outcome =
    atOnce && !isChecked && !isReported && !feed.notifies
      ? await run({
          autocommit: !session.transaction,
          query: statement => session.write(statement, { table, rows: [] }),
        })
      : await session.atomically(async transaction => {
          const written = await run(transaction)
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
