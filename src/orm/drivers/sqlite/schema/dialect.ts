import type { Column } from '../../../metadata/model.js'
import { parameterFor } from '../../../query/printer.js'
import { keeps } from '../../keeps-values.js'
import type { SchemaDialect } from '../../schema-dialect.js'
import { quote } from '../../standard-sql.js'
import { columnType, storageOf } from '../column-types.js'
import { literal, NOW } from '../expressions.js'
import { toParameter } from '../values.js'
import { alter } from './alter.js'
import { exists, introspect, isNow, withSpelling } from './introspect.js'
import { applyKeeping, isRebuild, verifyForeignKeys } from './rebuild.js'

export const sqliteSchema: SchemaDialect = {
  home: undefined,
  typeOf: columnType,
  indexesLinks: true,
  defaultOf,
  enumCondition: ({ name, type, items }) =>
    type.storage.element ? undefined : `${quote(name)} in (${items!.map(item => literal(String(item))).join(', ')})`,
  keepsValues: (from, to) => keeps(storageOf(from), storageOf(to)),
  textOf: sql => /^'((?:[^']|'')*)'$/.exec(sql)?.[1]!.replaceAll("''", "'"),
  exists,
  introspect,
  normalise: async (_, tables) => tables.map(withSpelling),
  alter,
  drop: tables => tables.map(({ name }) => `drop table if exists ${quote(name)}`),
  clear(tables) {
    const counting = tables.filter(table => table.columns.some(column => column.autoincrement))
    const restart = `delete from sqlite_sequence where name in (${counting.map(({ name }) => literal(name)).join(', ')})`
    return [...tables.map(({ name }) => `delete from ${quote(name)}`), ...(counting.length > 0 ? [restart] : [])]
  },
  apply: applyKeeping,
  verify: verifyForeignKeys,
  around: statements =>
    statements.some(sql => isRebuild(sql) || sql.startsWith('drop table'))
      ? ['pragma foreign_keys = off', 'begin immediate', ...statements, 'commit', 'pragma foreign_keys = on']
      : statements,
  // A transaction has the whole database to itself.
  tryLock: () => ({ sql: 'select 1' }),
  unlock: { sql: 'select 1' },
}

function defaultOf(column: Column): string | undefined {
  const { defaultRaw, type } = column
  const isInstant = type.storage.kind === 'datetime'
  // SQLite's own is text, which would not compare with the stored numbers.
  if (defaultRaw !== undefined) return isInstant && isNow(defaultRaw) ? `(${NOW})` : asDefault(defaultRaw)
  if (column.default === undefined || column.default === null)
    return column.version ? (isInstant ? `(${NOW})` : '1') : undefined
  const value = parameterFor({ parameter: toParameter }, column, column.default)
  if (Buffer.isBuffer(value)) return `x'${value.toString('hex')}'`
  const isNumber = typeof value === 'number' || ['bigint', 'decimal'].includes(type.storage.kind)
  return isNumber ? String(value).replace('Infinity', '9e999') : literal(value as string)
}

/** All but a literal needs brackets. */
function asDefault(sql: string): string {
  return /^(-?[\w.]+|'[^']*')$/.test(sql) ? sql : `(${sql})`
}
