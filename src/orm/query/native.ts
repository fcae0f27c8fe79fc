import { checkLeaf, valueAt } from '../entity/column-values.js'
import { FutureKey } from '../entity/key-of.js'
import { assignableKeys } from '../entity/set-property.js'
import { ValidationError } from '../errors.js'
import { cellToStore } from '../metadata/cells.js'
import { propertyOf, unknownProperty } from '../metadata/metadata.js'
import type { Column, EntityMetadata } from '../metadata/model.js'
import { checkChoice, invalidOption } from '../options.js'
import type { Session } from '../session/session.js'
import type { Cell } from '../types/value-type.js'
import { printCondition, printVisible } from './conditions.js'
import { writeDirectly, type NativeOptions } from './direct-write.js'
import type { Printer, Source } from './printer.js'
import { rootOf } from './select.js'

/** What a write returns where it is asked for more than its rows. */
export interface QueryResult<Row = Record<string, unknown>> {
  affectedRows: number
  rows: Row[]
  row: Row | undefined
  /** The key of the first row that a query builder inserted, or in SQLite and MySQL the one that SQL has generated. */
  insertId?: unknown
}

export async function nativeUpdate(
  session: Session,
  meta: EntityMetadata,
  where: unknown,
  data: object,
  options?: NativeOptions,
): Promise<number> {
  const source = rootOf(meta)
  const head = (printer: Printer): string =>
    `update ${printer.from(source)} set ${printAssignments(printer, source, data)}`
  return (await writeDirectly(session, { operation: 'update', source, head, where: matching(source, where) }, options))
    .count
}

export async function nativeDelete(
  session: Session,
  meta: EntityMetadata,
  where: unknown,
  options?: NativeOptions,
): Promise<number> {
  const source = rootOf(meta)
  const head = (printer: Printer): string => printer.dialect.deleteFrom(printer.from(source), source.alias)
  return (await writeDirectly(session, { operation: 'delete', source, head, where: matching(source, where) }, options))
    .count
}

function matching(source: Source, where: unknown): (printer: Printer) => string[] {
  return printer => [printCondition(printer, source, where), printVisible(printer, source)]
}

/** The SET list for some data. It raises the version, unless the data has one. */
export function printAssignments(printer: Printer, source: Source, data: object): string {
  const { dialect } = printer
  const { meta, alias } = source
  const cells = cellsOfData(meta, data)
  if (cells.size === 0)
    throw new ValidationError('INVALID_VALUE', `An update of ${meta.name} was given no value to set.`)
  const assignments = [...cells].map(
    ([column, cell]) => `${dialect.quote(column.name)} = ${printer.cell(column, cell, alias)}`,
  )
  const { version } = meta
  if (version && !cells.has(version))
    assignments.push(
      `${dialect.quote(version.name)} = ${dialect.nextVersion(version, printer.column(source, version))}`,
    )
  return assignments.join(', ')
}

/** The cells that data gives, for a write that makes no entity. */
export function cellsOfData(meta: EntityMetadata, data: object): Map<Column, Cell> {
  const cells = new Map<Column, Cell>()
  for (const name of assignableKeys(data)) {
    if (Reflect.get(data, name) === undefined) continue
    const { columns } = propertyOf(meta, name)
    if (columns.length === 0 || columns[0]!.derived) throw unknownProperty(meta.name, name)
    for (const column of columns) {
      if (column.leaf) checkLeaf(data, column, false)
      const value = valueAt(data, column)
      const cell = value === undefined ? undefined : cellToStore(column, value)
      if (cell instanceof FutureKey) throw unsavedRelation(column)
      if (cell !== undefined) cells.set(column, cell)
    }
  }
  return cells
}

export function unsavedRelation({ label, link }: Column): ValidationError {
  return new ValidationError(
    'UNSAVED_RELATION',
    `Cannot save ${label}: it refers to a new ${link!.relation.target.name} that is not being saved. Put that in state or persist it.`,
  )
}

export async function execute(
  session: Session,
  sql: string,
  params: readonly unknown[],
  method: string,
): Promise<unknown> {
  if (typeof sql !== 'string') throw invalidOption('execute', 'sql', 'a string')
  if (!Array.isArray(params)) throw invalidOption('execute', 'params', 'an array')
  checkChoice('execute', 'method', method, ['all', 'get', 'run'])
  const { rows, count, insertId } = await session.execute(session.database.dialect.raw(sql, params))
  if (method === 'run') return { affectedRows: count, rows, row: rows[0], ...(insertId && { insertId }) }
  return method === 'get' ? rows[0] : rows
}
