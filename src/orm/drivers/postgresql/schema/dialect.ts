import type { Column } from '../../../metadata/model.js'
import type { TableName } from '../../../schema/shape.js'
import { DriverException } from '../../exceptions.js'
import type { SchemaDialect } from '../../schema-dialect.js'
import { quote } from '../../standard-sql.js'
import { columnType } from '../column-types.js'
import { literal } from '../expressions.js'
import { toText } from '../wire.js'
import { alter } from './alter.js'
import { keepsValues } from './conversions.js'
import { tableSql } from './create.js'
import { typeOfEnum } from './enums.js'
import { exists, introspect, textOf } from './introspect.js'
import { normalise } from './normalise.js'

/** "settle" in ASCII. Advisory locks are apart for each database. */
const LOCK = 0x736574746c65

export const postgreSqlSchema: SchemaDialect = {
  home: 'public',
  typeOf: columnType,
  typeOfEnum,
  awaitsCommit: error => error instanceof DriverException && error.code === '55P04',
  defaultOf,
  enumCondition,
  keepsValues,
  textOf,
  exists,
  introspect,
  normalise,
  alter,
  drop,
  // Without CASCADE, which would also empty tables that are not ours.
  clear: tables => [`truncate table ${tables.map(tableSql).join(', ')} restart identity`],
  indexesLinks: false,
  tryLock: until => ({ sql: `select 1 where pg_try_advisory_${until === 'commit' ? 'xact_' : ''}lock(${LOCK})` }),
  unlock: { sql: `select pg_advisory_unlock(${LOCK})` },
}

/** A type goes without CASCADE, which would take columns from tables that are not ours. */
function drop(tables: readonly TableName[], enums: readonly TableName[]): string[] {
  return [
    `drop table if exists ${tables.map(tableSql).join(', ')} cascade`,
    ...enums.map(type => `drop type if exists ${tableSql(type)}`),
  ]
}

function defaultOf(column: Column): string | undefined {
  const { storage } = column.type
  if (column.defaultRaw !== undefined) return column.defaultRaw
  if (column.default !== undefined && column.default !== null) {
    const text = toText(storage, column.default)!
    return typeof column.default !== 'string' && /^(true|false|\d+)$/.test(text) ? text : literal(text)
  }
  if (!column.version) return undefined
  return storage.kind === 'datetime' ? `current_timestamp(${storage.length ?? 3})` : '1'
}

function enumCondition(column: Column): string {
  const items = column.items!.map(item => literal(String(item)))
  return column.type.storage.element
    ? `${quote(column.name)} <@ array[${items.map(item => `${item}::text`).join(', ')}]`
    : `${quote(column.name)} in (${items.join(', ')})`
}
