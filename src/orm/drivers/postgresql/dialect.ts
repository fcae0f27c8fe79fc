import type { Dialect } from '../driver.js'
import { storageOf } from './column-types.js'
import { clearSchema, createSchema, dropSchema } from './ddl.js'
import { compare, lock, match, nextVersion, oneOf, orderBy, quote } from './expressions.js'
import { rawStatement } from './raw-sql.js'
import { readRows, selected, toText } from './wire.js'
import { writeBatch } from './write-batch.js'

export const postgreSqlDialect: Dialect = {
  maxIdentifierLength: 63,
  maxParameters: 65_535,
  quote,
  placeholder: position => `$${position}`,
  storageOf,

  parameter: toText,
  selected,
  readRows,
  raw: rawStatement,

  compare,
  match,
  oneOf,
  orderBy,
  lock,
  nextVersion,

  begin: ({ isolationLevel, readOnly }) =>
    `begin${isolationLevel ? ` isolation level ${isolationLevel}` : ''}${readOnly ? ' read only' : ''}`,
  write: (batch, runner) => writeBatch(batch, runner, postgreSqlDialect),

  createSchema,
  dropSchema,
  clearSchema,
}
