import type { Dialect, RowLock, Statement } from '../drivers/driver.js'
import type { EntityMetadata } from '../metadata/metadata.js'
import type { Row } from '../types/value-type.js'
import { printCondition } from './conditions.js'
import { printOrdering } from './ordering.js'
import { Parameters } from './parameters.js'

export interface Selection {
  readonly orderBy?: unknown
  readonly limit?: number
  readonly offset?: number
  readonly lock?: RowLock
}

export function tableOf(meta: EntityMetadata, dialect: Dialect): string {
  return `${dialect.quote(meta.tableName)} as t`
}

export function whereClause(meta: EntityMetadata, where: unknown, params: Parameters): string {
  const condition = printCondition(meta, where, params)
  return condition === 'true' ? '' : ` where ${condition}`
}

export function selectStatement(
  meta: EntityMetadata,
  where: unknown,
  selection: Selection,
  dialect: Dialect,
): Statement {
  const { orderBy, limit, offset, lock } = selection
  const params = new Parameters(dialect)
  const ordering = orderBy === undefined ? '' : printOrdering(meta, orderBy, dialect)
  const clauses = [
    selectFrom(meta, dialect) + whereClause(meta, where, params),
    ordering && `order by ${ordering}`,
    limit !== undefined && `limit ${params.add(limit)}`,
    offset !== undefined && `offset ${params.add(offset)}`,
    lock && dialect.lock(lock),
  ]
  return { sql: clauses.filter(Boolean).join(' '), params: params.values }
}

export function countStatement(meta: EntityMetadata, where: unknown, dialect: Dialect): Statement {
  const params = new Parameters(dialect)
  return {
    sql: `select count(*) from ${tableOf(meta, dialect)}${whereClause(meta, where, params)}`,
    params: params.values,
  }
}

const byKeyTexts = new WeakMap<EntityMetadata, string>()

/** The hottest read. Its text is built once for each entity. */
export function byKeyStatement(meta: EntityMetadata, key: Row, dialect: Dialect): Statement {
  let sql = byKeyTexts.get(meta)
  if (sql === undefined) {
    const params = new Parameters(dialect)
    const conditions = meta.primaryKey.map(column =>
      dialect.compare(column, `t.${dialect.quote(column.name)}`, '$eq', key[column.index]!, params),
    )
    byKeyTexts.set(meta, (sql = `${selectFrom(meta, dialect)} where ${conditions.join(' and ')}`))
  }
  return {
    sql,
    params: meta.primaryKey.map(({ type, index }) => dialect.parameter(type.storage, key[index]!)),
    reusable: true,
  }
}

function selectFrom(meta: EntityMetadata, dialect: Dialect): string {
  const list = meta.columns.map(column => dialect.selected(column, `t.${dialect.quote(column.name)}`))
  return `select ${list.join(', ')} from ${tableOf(meta, dialect)}`
}
