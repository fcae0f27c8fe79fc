import { assignableKeys } from '../entity/assign.js'
import { ValidationError } from '../errors.js'
import { cellToStore } from '../metadata/cells.js'
import { columnOf, type EntityMetadata } from '../metadata/metadata.js'
import { checkChoice, invalidOption } from '../options.js'
import type { Session } from '../session/session.js'
import { flushBeforeQuery } from './find.js'
import { Parameters } from './parameters.js'
import { tableOf, whereClause } from './select.js'

/** What `execute` returns for the method `run`. */
export interface QueryResult<Row = Record<string, unknown>> {
  affectedRows: number
  rows: Row[]
  row: Row | undefined
}

export function nativeUpdate(
  session: Session,
  meta: EntityMetadata,
  where: unknown,
  data: Record<string, unknown>,
): Promise<number> {
  const { dialect } = session.database
  const params = new Parameters(dialect)
  const columns = assignableKeys(data).flatMap(property =>
    data[property] === undefined ? [] : [columnOf(meta, property)],
  )
  if (columns.length === 0)
    throw new ValidationError('INVALID_VALUE', `nativeUpdate of ${meta.name} was given no value to set.`)
  const assignments = columns.map(
    column => `${dialect.quote(column.name)} = ${params.cell(column, cellToStore(column, data[column.property]))}`,
  )
  const { version } = meta
  if (version && !columns.includes(version)) {
    assignments.push(
      `${dialect.quote(version.name)} = ${dialect.nextVersion(version, `t.${dialect.quote(version.name)}`)}`,
    )
  }
  const sql = `update ${tableOf(meta, dialect)} set ${assignments.join(', ')}${whereClause(meta, where, params)}`
  return writeDirectly(session, meta, sql, params)
}

export function nativeDelete(session: Session, meta: EntityMetadata, where: unknown): Promise<number> {
  const params = new Parameters(session.database.dialect)
  return writeDirectly(
    session,
    meta,
    `delete from ${tableOf(meta, params.dialect)}${whereClause(meta, where, params)}`,
    params,
  )
}

async function writeDirectly(session: Session, meta: EntityMetadata, sql: string, params: Parameters): Promise<number> {
  session.checkOpen()
  session.checkWritable()
  if (session.unitOfWork.waiting.has(meta)) await flushBeforeQuery(session)
  const { count } = await session.write({ sql, params: params.values })
  if (count > 0) session.unitOfWork.distrust(meta)
  return count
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
  // There is no telling whether SQL writes, so it is treated as if it did.
  const { rows, count } = await session.write(session.database.dialect.raw(sql, params))
  if (method === 'run') return { affectedRows: count, rows, row: rows[0] }
  return method === 'get' ? rows[0] : rows
}
