import { arrayLength } from '../arrays-as-text.js'
import { isWord, tokenise } from '../ddl/tokens.js'
import type { Dialect } from '../dialect.js'
import type { TransactionMode } from '../driver.js'
import { rawSql } from '../raw-sql.js'
import { rowsReadBy } from '../read-rows.js'
import { literalsBy, operator } from '../standard-sql.js'
import { storageOf } from './column-types.js'
import { toException } from './exceptions.js'
import { compare, match, matchRegExp, nextVersion, oneOf, orderBy, rankOf, toMilliseconds } from './expressions.js'
import { leftToDefault } from './insert.js'
import { json } from './json.js'
import { literal, quote } from './quoting.js'
import { mySqlSchema } from './schema/dialect.js'
import { cellOfRaw, rawValue, readerFor, withJsonDepth } from './values.js'
import { batchWriter } from './write-batch.js'

/** Each server takes one spelling before NOWAIT, and runs only the comment that is meant for it. */
const FOR_SHARE = '/*!80001 for share */ /*M! lock in share mode */'
const WHEN_TAKEN = { wait: '', skip: ' skip locked', fail: ' nowait' }

/** It uses only what MySQL 8 has, and as far as it can only what MariaDB has too. */
export const mySqlDialect: Dialect = {
  name: 'MySQL',
  lacks: [
    'array operators',
    'database schemas',
    'deferred constraints',
    'index methods',
    'notifications',
    'RETURNING and ON CONFLICT',
    'transactional DDL',
  ],
  knex: {
    client: 'mysql2',
    answer: ({ rows, count, insertId = 0 }, sql) => ({
      response: [
        rows.length > 0 || /^[\s(]*(select|with|show)/i.test(sql) ? rows : { affectedRows: count, insertId },
        [],
      ],
    }),
  },
  maxIdentifierLength: 64,
  maxParameters: 65_535,
  sortsNullsHigh: false,
  comparesLoosely: true,
  noLimit: '18446744073709551615',
  json,
  quote,
  literal: literalsBy(literal),
  storageOf,
  exception: toException,

  parameter: withJsonDepth(100),
  selected: (_, sql) => sql,
  readRows: rowsReadBy(readerFor),
  ...rawSql({ texts: [/'(?:[^'\\]|\\[^])*'/, /"(?:[^"\\]|\\[^])*"/, /`[^`]*`/, /#.*/], quote, convert: rawValue }),
  readRaw: (_, value) => value,
  cellOfRaw,

  compare,
  operator,
  match,
  matchRegExp,
  arrayLength: sql =>
    arrayLength(
      sql,
      text => `char_length(${text})`,
      array => `json_length(${array})`,
    ),
  oneOf,
  orderBy,
  rankOf,
  deleteFrom: (from, alias) => `delete ${alias} from ${from}`,
  leftToDefault,
  lock: ({ exclusive, whenTaken }) => `${exclusive ? 'for update' : FOR_SHARE}${WHEN_TAKEN[whenTaken]}`,
  nextVersion,
  toMilliseconds,
  now: 'now(3)',
  timeIn: (milliseconds, printer) =>
    `(now(3) + interval ${printer.add(String(Math.round(milliseconds * 1000)))} microsecond)`,

  begin,
  afterEnd: ({ changesSchema }) =>
    changesSchema ? 'set autocommit = 1, foreign_key_checks = 1; do release_all_locks()' : undefined,
  commitsByItself,
  ...batchWriter({ insertsReturn: false }),

  schema: mySqlSchema,
}

export const mariaDbDialect: Dialect = {
  ...mySqlDialect,
  name: 'MariaDB',
  parameter: withJsonDepth(31),

  ...batchWriter({ insertsReturn: true }),
}

/** DDL ends a transaction. Without autocommit another then begins, so what follows the last DDL is still all or nothing. */
function begin({ isolationLevel, readOnly, changesSchema }: TransactionMode): string {
  if (changesSchema) return 'set autocommit = 0'
  const start = readOnly ? 'start transaction read only' : 'begin'
  return isolationLevel ? `set transaction isolation level ${isolationLevel}; ${start}` : start
}

const COMMITTING = [
  'alter',
  'analyze',
  'begin',
  'cache',
  'check',
  'create',
  'drop',
  'flush',
  'grant',
  'install',
  'lock',
  'optimize',
  'rename',
  'repair',
  'reset',
  'revoke',
  'start',
  'truncate',
  'uninstall',
]

function commitsByItself(sql: string): boolean {
  // The server runs what is in a comment with `!`.
  const tokens = tokenise(sql.replace(/\/\*M?!\d*/g, ' '), 'backslashes')
  return tokens.some(
    (token, at) =>
      (at === 0 || tokens[at - 1]!.text === ';') &&
      isWord(token, ...COMMITTING) &&
      !isWord(tokens[at + 1], 'temporary'),
  )
}
