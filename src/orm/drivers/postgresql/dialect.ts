import { isDate } from 'node:util/types'
import type { Dialect } from '../dialect.js'
import { rawSql } from '../raw-sql.js'
import { literalsBy, operator, orderBy, quote } from '../standard-sql.js'
import { writeTimestamp } from '../timestamps.js'
import { storageOf } from './column-types.js'
import { readRaw } from './connection.js'
import { toException } from './exceptions.js'
import { compare, literal, lock, match, nextVersion, oneOf } from './expressions.js'
import { json } from './json.js'
import { matchRegExp } from './regexp.js'
import { reserveKeys } from './reserve-keys.js'
import { postgreSqlSchema } from './schema/dialect.js'
import { cellOfRaw, readRows, selected, toParameter } from './wire.js'
import { sendsAtOnce, writeBatch } from './write-batch.js'

const placeholder = (position: number): string => `$${position}`

export const postgreSqlDialect: Dialect = {
  name: 'PostgreSQL',
  lacks: [],
  knex: {
    client: 'pg',
    answer: ({ rows, count }, sql) => ({ response: { rows, rowCount: count, command: commandOf(sql) } }),
  },
  maxIdentifierLength: 63,
  maxParameters: 65_535,
  sortsNullsHigh: true,
  comparesLoosely: false,
  noLimit: undefined,
  json,
  quote,
  literal: literalsBy(literal),
  placeholder,
  storageOf,
  exception: toException,

  parameter: toParameter,
  selected,
  readRows,
  ...rawSql({
    texts: [
      /\b[eE]'(?:[^'\\]|\\[^]|'')*'/,
      /'[^']*'/,
      /"[^"]*"/,
      /(?<![\w$])\$(?<tag>[a-zA-Z_]\w*|)\$[^]*?\$\k<tag>\$/,
    ],
    quote,
    placeholder,
    convert: value => (isDate(value) ? writeTimestamp(value.getTime()) : value),
  }),
  readRaw,
  cellOfRaw,

  compare,
  operator,
  match,
  matchRegExp,
  arrayLength: sql => `cardinality(${sql})`,
  oneOf,
  orderBy,
  deleteFrom: from => `delete from ${from}`,
  leftToDefault: () => 'default',
  lock,
  nextVersion,
  toMilliseconds: sql => `date_trunc('milliseconds', ${sql})`,
  now: 'current_timestamp',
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
  savepoints: {
    readOnly: 'set transaction read only',
    checkDeferred: 'savepoint settle_check; set constraints all immediate; rollback to savepoint settle_check',
  },
  sendsAtOnce,
  reserveKeys,
  write: writeBatch,

  schema: postgreSqlSchema,
}

/** The first verb outside all brackets, which is the one after any WITH. */
function commandOf(sql: string): string | undefined {
  let depth = 0
  for (const [token] of sql.matchAll(/'[^']*'|"[^"]*"|[()]|\b(?:select|insert|update|delete)\b/gi)) {
    if (token === '(' || token === ')') depth += token === '(' ? 1 : -1
    else if (depth === 0 && /^\w/.test(token)) return token.toUpperCase()
  }
  return sql.trimStart().startsWith('(') ? 'SELECT' : undefined
}
