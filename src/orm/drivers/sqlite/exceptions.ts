import { messageOf } from '../../errors.js'
import * as exceptions from '../exceptions.js'

/** SQLite has one code for most mistakes, and tells them apart only in its message. */
const KINDS: [RegExp, typeof exceptions.DriverException][] = [
  [/^UNIQUE constraint/, exceptions.UniqueConstraintViolationException],
  [/^FOREIGN KEY constraint/, exceptions.ForeignKeyConstraintViolationException],
  [/^NOT NULL constraint|^Cannot add a NOT NULL/, exceptions.NotNullConstraintViolationException],
  [/^CHECK constraint/, exceptions.CheckConstraintViolationException],
  [/^database( table)? is locked/, exceptions.LockWaitTimeoutException],
  [/readonly database/, exceptions.ReadOnlyException],
  [/^no such table/, exceptions.TableNotFoundException],
  [/^no such column|has no column named/, exceptions.InvalidFieldNameException],
  [/^no such /, exceptions.DatabaseObjectNotFoundException],
  [/^ambiguous column/, exceptions.NonUniqueFieldNameException],
  [/^table .* already exists/, exceptions.TableExistsException],
  [/already exists$/, exceptions.DatabaseObjectExistsException],
  [/syntax error$|^unrecognized token|^incomplete input/, exceptions.SyntaxErrorException],
  [/^unable to open|is not a database|connection is not open/, exceptions.ConnectionException],
]

export function toException(error: unknown): exceptions.DriverException {
  // See `failWith`.
  const own = /^bad JSON path: ': ([^]*)'$/.exec(messageOf(error))?.[1]
  if (own) return new exceptions.ServerException({ message: `Cannot change the schema: ${own}.` })
  const message = messageOf(error)
  const Exception = KINDS.find(([pattern]) => pattern.test(message))?.[1] ?? exceptions.ServerException
  const [, table, column] = /^(?:UNIQUE|NOT NULL) constraint failed: ([^.]+)\.([^,]+)/.exec(message) ?? []
  const constraint = /^CHECK constraint failed: (.+)|^UNIQUE constraint failed: index '(.+)'/
    .exec(message)
    ?.slice(1)
    .join('')
  return new Exception(Object.assign(error instanceof Error ? error : { message }, { table, column, constraint }))
}
