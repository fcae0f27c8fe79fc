import type { Column } from '../../../metadata/model.js'
import { parameterFor } from '../../../query/printer.js'
import type { SchemaDialect } from '../../schema-dialect.js'
import { columnType, keepsValues, unescaped } from '../column-types.js'
import { toParameter } from '../values.js'
import { alter } from './alter.js'
import { exists, introspect, normalise } from './introspect.js'
import type { Runner } from '../../dialect.js'
import { ForeignKeyConstraintViolationException } from '../../exceptions.js'
import type { TableShape } from '../../../schema/shape.js'
import { literal, quote } from '../quoting.js'

/** Locks are the server's, so the name has the database in it. */
const LOCK = "concat('settle ', md5(database()))"

const UNCHECKED = 'set foreign_key_checks = 0'
const CHECKED = 'set foreign_key_checks = 1'

export const mySqlSchema: SchemaDialect = {
  home: undefined,
  typeOf: columnType,
  indexesLinks: true,
  defaultOf,
  enumCondition: () => undefined,
  keepsValues,
  textOf(sql) {
    const text = /^'((?:[^'\\]|''|\\.)*)'$/.exec(sql)?.[1]
    return text && unescaped(text.replaceAll("''", "'"))
  },
  exists,
  introspect,
  normalise,
  alter,
  drop: tables => [UNCHECKED, `drop table if exists ${tables.map(({ name }) => quote(name)).join(', ')}`, CHECKED],
  clear: tables => [UNCHECKED, ...tables.map(({ name }) => `truncate table ${quote(name)}`), CHECKED],
  checkClear,
  tryLock: () => ({ sql: `select 1 from dual where get_lock(${LOCK}, 0)` }),
  unlock: { sql: `do release_lock(${LOCK})` },
}

async function checkClear(runner: Runner, tables: readonly TableShape[]): Promise<void> {
  const names = new Set(tables.map(table => table.name))
  const { rows } = await runner.query({
    sql: 'select table_name, referenced_table_name from information_schema.referential_constraints where constraint_schema = database()',
  })
  const [table, target] = (rows as [string, string][]).find(([from, to]) => names.has(to) && !names.has(from)) ?? []
  if (table === undefined) return
  const message = `Cannot clear ${target}: a foreign key of ${table}, which no entity has, refers to it.`
  throw new ForeignKeyConstraintViolationException({ code: 'ER_TRUNCATE_ILLEGAL_FK', table, message })
}

function defaultOf(column: Column): string | undefined {
  const { defaultRaw, type, version } = column
  const declared = columnType(type.storage, column)
  // The time must have as many places as its column.
  const now = `current_timestamp${/\(\d\)/.exec(declared)?.[0] ?? ''}`
  const isInstant = type.storage.kind === 'datetime'
  if (defaultRaw !== undefined) {
    if (isInstant && /^(now|current_timestamp)(\(\d?\))?$/i.test(defaultRaw)) return now
    return /^(-?[\d.]+|b?'[^']*'|true|false)$/i.test(defaultRaw) && !isLarge(declared) ? defaultRaw : `(${defaultRaw})`
  }
  if (column.default === undefined || column.default === null) return version ? (isInstant ? now : '1') : undefined
  const value = parameterFor({ parameter: toParameter }, column, column.default)
  const sql = Buffer.isBuffer(value)
    ? `x'${value.toString('hex')}'`
    : typeof value === 'string'
      ? literal(value)
      : `${column.default as number}`
  return isLarge(declared) ? `(${sql})` : sql
}

/** Such a column takes its default only as an expression. */
const isLarge = (type: string): boolean => /^\w*(text|blob|json)/i.test(type)
