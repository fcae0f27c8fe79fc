import { dataOf } from '../entity/row-data.js'
import type { Statement } from '../drivers/driver.js'
import { keyValue } from '../entity/key-of.js'
import { columnsAt } from '../metadata/metadata.js'
import type { Column } from '../metadata/model.js'
import { invalidOption } from '../options.js'
import { ActiveFilters } from '../query/filters.js'
import { rowLock } from '../query/locks.js'
import { writeDirectly } from '../query/direct-write.js'
import type { QueryResult } from '../query/native.js'
import type { Printer } from '../query/printer.js'
import { Reading } from '../query/reading.js'
import type { Session } from '../session/session.js'
import type { Row } from '../types/value-type.js'
import type { Parts } from './parts.js'
import { printCount, printSelect, withAliases } from './print-select.js'
import { printWrite } from '../query/write-statements.js'
import { directWriteOf } from './print-write.js'
import { entityResults, plainResults, splitRows } from './results.js'

export const isWrite = ({ operation }: Parts): boolean => operation !== 'select' && operation !== 'count'

/** The statement by itself, or as a subquery. */
export function printParts(session: Session, printer: Printer, parts: Parts): string {
  return withAliases(printer, parts, root => {
    const type = parts.operation === 'delete' ? 'delete' : isWrite(parts) ? 'update' : 'read'
    printer.filters = printer.filters?.with({ type, ...(parts.filters !== undefined && { selection: parts.filters }) })
    if (isWrite(parts)) return printWrite(printer, directWriteOf(parts, root))
    if (parts.operation === 'count') return printCount(printer, root, parts)
    return printSelect(printer, root, parts, false, parts.lockMode ? rowLock(session, parts.lockMode) : undefined).sql
  })
}

/** With `?` for each value. */
export function portableStatement(session: Session, parts: Parts): Statement {
  const printer = new Reading(session, {}, new ActiveFilters(session)).printer()
  const sql = printParts(session, printer, parts)
  return printer.dialect.withMarks(printer.statement(sql))
}

function readingOf(session: Session, { filters, cache, connectionType }: Parts): Reading {
  return new Reading(session, { filters, cache, connectionType })
}

export async function runSelect(session: Session, parts: Parts, as: 'entities' | 'data'): Promise<object[]> {
  if (parts.operation !== 'select')
    throw invalidOption('getResult', 'the query', 'a select. For others, use execute() or getCount()')
  const lock = rowLock(session, parts.lockMode)
  const reading = readingOf(session, parts)
  const { statement, layout } = await reading.prepare(printer => {
    const { sql, layout } = withAliases(printer, parts, root =>
      printSelect(printer, root, parts, as === 'entities', lock),
    )
    return { statement: { ...printer.statement(sql), withFields: true }, layout }
  })
  const rows = splitRows(session.database.dialect, layout, await reading.send(statement, lock ? 'write' : 'read'))
  return as === 'data' ? plainResults(parts, layout, rows) : entityResults(reading, parts, layout, rows)
}

export async function runCount(session: Session, parts: Parts): Promise<number> {
  const reading = readingOf(session, parts)
  const statement = await reading.prepare(printer =>
    printer.statement(withAliases(printer, parts, root => printCount(printer, root, parts))),
  )
  return Number(((await reading.send(statement)).rows[0] as Row)[0])
}

export async function runWrite(session: Session, parts: Parts): Promise<QueryResult> {
  const { meta, alias, filters } = parts
  const operation = parts.operation as 'insert' | 'update' | 'delete'
  const listed = (parts.returning ?? []).flatMap((path): readonly Column[] =>
    path === '*' ? meta.columns.filter(column => !column.derived) : columnsAt(meta, path).columns,
  )
  const returning = [...new Set(operation === 'insert' ? [...meta.primaryKey, ...listed] : listed)]
  const source = { meta, alias: session.database.dialect.quote(alias) }
  const { count, rows } = await writeDirectly(session, { ...directWriteOf(parts, source), returning }, { filters })
  const data = returning.length > 0 ? rows.map(row => dataOf(returning, row)) : []
  return {
    affectedRows: count,
    rows: data,
    row: data[0],
    ...(operation === 'insert' && rows[0] && { insertId: keyValue(meta, rows[0]) }),
  }
}
