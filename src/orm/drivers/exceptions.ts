import { messageOf, SettleError } from '../errors.js'

/** What the database said about a failure. */
interface DriverFailure {
  readonly message: string
  readonly code?: string
  readonly detail?: string
  readonly table?: string
  readonly column?: string
  readonly constraint?: string
}

/** The database or its client failed. As in MikroORM, `code` is the database's own, such as `23505`. */
export class DriverException extends SettleError {
  readonly detail: string | undefined
  readonly table: string | undefined
  readonly column: string | undefined
  readonly constraint: string | undefined

  constructor(failure: DriverFailure) {
    super(failure.code ?? 'DRIVER', failure.message, failure instanceof Error ? { cause: failure } : undefined)
    this.detail = failure.detail
    this.table = failure.table
    this.column = failure.column
    this.constraint = failure.constraint
  }
}

/** No connection could be had, or one was lost. */
export class ConnectionException extends DriverException {}
/** The database refused a statement. */
export class ServerException extends DriverException {}

/** A write would break a constraint. */
export class ConstraintViolationException extends ServerException {}
/** A write would repeat a unique value. */
export class UniqueConstraintViolationException extends ConstraintViolationException {}
/** A write would leave a foreign key pointing at nothing. */
export class ForeignKeyConstraintViolationException extends ConstraintViolationException {}
/** A write would put NULL in a column that takes none. */
export class NotNullConstraintViolationException extends ConstraintViolationException {}
/** A write would fail a check constraint. */
export class CheckConstraintViolationException extends ConstraintViolationException {}

/** A deadlock or a serialization failure. Running the work again may succeed. */
export class DeadlockException extends ServerException {}
/** A lock could not be had in time, or at once where waiting was ruled out. */
export class LockWaitTimeoutException extends ServerException {}
/** A statement took longer than `statementTimeout`, or than the database's own limit, and was stopped. */
export class StatementTimeoutException extends ServerException {}
/** A write was tried where only reads are allowed. */
export class ReadOnlyException extends ServerException {}
/** The SQL is malformed. */
export class SyntaxErrorException extends ServerException {}
/** The SQL names a column that does not exist. */
export class InvalidFieldNameException extends ServerException {}
/** The SQL names a column that could be one of several. */
export class NonUniqueFieldNameException extends ServerException {}

/** Something that was to be created exists already. */
export class DatabaseObjectExistsException extends ServerException {}
/** A table that was to be created exists already. */
export class TableExistsException extends DatabaseObjectExistsException {}
/** The SQL names something that does not exist. */
export class DatabaseObjectNotFoundException extends ServerException {}
/** The SQL names a table that does not exist. */
export class TableNotFoundException extends DatabaseObjectNotFoundException {}

export function connectionException(error: unknown): ConnectionException {
  // Node reports a host that refused on each of its addresses as an AggregateError with no message.
  const reason: unknown = error instanceof AggregateError ? error.errors[0] : error
  return new ConnectionException(reason instanceof Error ? reason : { message: messageOf(reason) })
}

export function ormClosed(): ConnectionException {
  return new ConnectionException({ code: 'ORM_CLOSED', message: 'This ORM was closed.' })
}
