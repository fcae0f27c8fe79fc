import type { Dialect } from '../driver.js'
import { storageOf } from './column-types.js'

import { onConflict, proposed } from './batch-sql.js'
import { readRaw } from './connection.js'
import { compare, literal, lock, match, nextVersion, oneOf, operator, orderBy, quote } from './expressions.js'
import { json } from './json.js'
import { fill, rawParameter, rawStatement, withMarks } from './raw-sql.js'
import { matchRegExp } from './regexp.js'
import { postgreSqlSchema } from './schema/dialect.js'
import { cellOfRaw, readRows, selected, toParameter } from './wire.js'
import { writeBatch } from './write-batch.js'

export const postgreSqlDialect: Dialect = {
  maxIdentifierLength: 63,
  maxParameters: 65_535,
  sortsNullsHigh: true,
  json,
  quote,
  literal: value =>
    typeof value === 'boolean' || value === null || Number.isFinite(value)
      ? `(${JSON.stringify(value)})`
      : literal(typeof value === 'bigint' ? String(value) : (value as string)),
  placeholder: position => `$${position}`,
  storageOf,

  parameter: toParameter,
  selected,
  readRows,
  raw: rawStatement,
  fill,
  rawParameter,
  withMarks,
  readRaw,
  cellOfRaw,

  compare,
  operator,
  match,
  matchRegExp,
  arrayLength: sql => `cardinality(${sql})`,
  oneOf,
  orderBy,
  lock,
  onConflict,
  proposed,
  nextVersion,
  timeIn: (milliseconds, printer) =>
    `(clock_timestamp() + ${printer.add(milliseconds)}::float8 * interval '1 millisecond')`,
  cursor: (name, select, size, outlives) => ({
    open: {
      sql: `declare ${name} no scroll cursor ${outlives ? 'with hold ' : ''}for ${select.sql}`,
      params: select.params,
    },
    next: { sql: `fetch ${size} from ${name}` },
    close: { sql: `close ${name}` },
  }),

  begin: ({ isolationLevel, readOnly }) =>
    `begin${isolationLevel ? ` isolation level ${isolationLevel}` : ''}${readOnly ? ' read only' : ''}`,
  checkDeferred: 'savepoint settle_check; set constraints all immediate; rollback to savepoint settle_check',
  write: writeBatch,

  schema: postgreSqlSchema,
}
