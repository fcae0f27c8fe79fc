import { byColumn } from '../drivers/batch-parts.js'
import { has, unsupported } from '../drivers/capabilities.js'
import type { Runner } from '../drivers/dialect.js'
import type { Statement } from '../drivers/driver.js'
import { cellsOf } from '../metadata/cells.js'
import type { Column } from '../metadata/model.js'
import type { DirectWrite, Written } from './direct-write.js'
import { whereClause, type Printer } from './printer.js'
import type { Reading } from './reading.js'
import { printKeys } from './select.js'

interface Prepared {
  /** Whether it is a single statement. */
  readonly atOnce: boolean
  run(runner: Runner): Promise<Written>
}

export function printWrite(printer: Printer, { head, where }: DirectWrite): string {
  return head(printer) + whereClause(where?.(printer) ?? [])
}

/** Prints a direct write so that it gives back `columns`, and first flushes what it must not miss. */
export async function prepareWrite(
  reading: Reading,
  write: DirectWrite,
  columns: readonly Column[],
): Promise<Prepared> {
  const { dialect } = reading.session.database
  const { source, inSteps } = write
  const canReturn = has(dialect, 'RETURNING and ON CONFLICT')
  if (!canReturn && inSteps) {
    await reading.prepare(printer => [printer.from(source), write.where?.(printer)])
    return { atOnce: false, run: runner => inSteps(runner, () => reading.printer(), columns) }
  }

  const list = columns.map(column => dialect.selected(column, dialect.quote(column.name))).join(', ')
  const statement = await reading.prepare(printer =>
    printer.statement(printWrite(printer, write) + (canReturn && list ? ` returning ${list}` : '')),
  )
  // Such a database also refuses a subquery on the table that is being written.
  const readsItself = (): boolean => statement.sql.split(`${dialect.quote(source.meta.table.name)} as `).length > 2
  if (!canReturn && (columns.length > 0 || readsItself()))
    return { atOnce: false, run: runner => byKeys(reading, write, columns, runner) }
  return { atOnce: true, run: runner => send(reading, runner, statement, columns) }
}

/** Without RETURNING: locks the rows, writes them by key, and reads them. */
async function byKeys(
  reading: Reading,
  write: DirectWrite,
  columns: readonly Column[],
  runner: Runner,
): Promise<Written> {
  const { dialect } = reading.session.database
  const { source, operation } = write
  const { primaryKey } = source.meta
  const select = async (wanted: readonly Column[], where: (printer: Printer) => string[]): Promise<Written> => {
    const statement = await reading.print(printer => {
      const list = wanted.map(column => dialect.selected(column, printer.column(source, column))).join(', ')
      const lock = dialect.lock({ exclusive: true, whenTaken: 'wait' })
      return printer.statement(`select ${list} from ${printer.from(source)}${whereClause(where(printer))} ${lock}`)
    })
    return send(reading, runner, statement, wanted)
  }

  const before = await select([...new Set([...primaryKey, ...(operation === 'delete' ? columns : [])])], write.where!)
  if (before.count === 0) return before
  const keys = before.rows.map(row => cellsOf(primaryKey, row))
  const where = (printer: Printer): string[] => [printKeys(printer, source, primaryKey, keys)]
  await send(
    reading,
    runner,
    await reading.print(printer => printer.statement(printWrite(printer, { ...write, where }))),
    [],
  )
  if (operation === 'delete' || columns.length === 0) return before
  const after = await select(columns, where)
  if (after.count === before.count) return after
  throw unsupported(dialect.name, 'RETURNING', 'So an update that is checked or reported cannot change primary keys')
}

async function send(
  reading: Reading,
  runner: Runner,
  statement: Statement,
  columns: readonly Column[],
): Promise<Written> {
  const { count, rows } = await runner.query(reading.labelled(statement))
  return { count, rows: reading.session.database.dialect.readRows(columns, rows).map(row => byColumn(columns, row)) }
}
