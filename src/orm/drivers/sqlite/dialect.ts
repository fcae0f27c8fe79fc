import { arrayLength } from '../arrays-as-text.js'
import type { Dialect } from '../dialect.js'
import { rawSql } from '../raw-sql.js'
import { rowsReadBy } from '../read-rows.js'
import { literalsBy, operator, quote } from '../standard-sql.js'
import { storageOf } from './column-types.js'
import { toException } from './exceptions.js'
import { compare, literal, match, nextVersion, NOW, oneOf, orderBy } from './expressions.js'
import { json } from './json.js'
import { matchRegExp } from './regexp.js'
import { sqliteSchema } from './schema/dialect.js'
import { cellOfRaw, rawValue, readerFor, selected, toParameter } from './values.js'
import { writeBatch } from './write-batch.js'

export const sqliteDialect: Dialect = {
  name: 'SQLite',
  lacks: ['array operators', 'database schemas', 'full-text search', 'index methods', 'notifications'],
  knex: {
    client: 'sqlite3',
    answer: ({ rows, count, insertId }) => ({ response: rows, context: { lastID: insertId, changes: count } }),
  },
  maxIdentifierLength: 1000,
  maxParameters: 32_766,
  sortsNullsHigh: false,
  comparesLoosely: false,
  noLimit: '-1',
  json,
  quote,
  literal: literalsBy(literal),
  storageOf,
  exception: toException,

  parameter: toParameter,
  selected,
  readRows: rowsReadBy(readerFor),
  ...rawSql({ texts: [/'[^']*'/, /"[^"]*"/, /`[^`]*`/], quote, convert: rawValue }),
  readRaw: (_, value) => value,
  cellOfRaw,

  compare,
  operator,
  match,
  matchRegExp,
  arrayLength: sql =>
    arrayLength(
      sql,
      text => `length(${text})`,
      array => `json_array_length(${array})`,
    ),
  oneOf,
  orderBy,
  deleteFrom: from => `delete from ${from}`,
  leftToDefault: column => sqliteSchema.defaultOf(column) ?? 'null',
  lock: () => '',
  nextVersion,
  toMilliseconds: sql => `cast(${sql} as integer)`,
  now: NOW,
  timeIn: (milliseconds, printer) => `(${NOW} + ${printer.add(milliseconds)})`,

  // One that took its lock only at its first write could not wait for another process. Foreign keys can be turned off
  // only outside a transaction, and must be while a table is rebuilt: dropping it would take its children along.
  begin: ({ readOnly, changesSchema }) =>
    readOnly ? 'begin; pragma query_only = on' : `${changesSchema ? 'pragma foreign_keys = off; ' : ''}begin immediate`,
  afterEnd: ({ readOnly, changesSchema }) =>
    readOnly ? 'pragma query_only = off' : changesSchema ? 'pragma foreign_keys = on' : undefined,
  write: writeBatch,

  schema: sqliteSchema,
}
