import pg from 'pg'
import * as exceptions from '../exceptions.js'

const BY_SQLSTATE: Record<string, typeof exceptions.DriverException> = {
  '23001': exceptions.ForeignKeyConstraintViolationException,
  '23502': exceptions.NotNullConstraintViolationException,
  '23503': exceptions.ForeignKeyConstraintViolationException,
  '23505': exceptions.UniqueConstraintViolationException,
  '23514': exceptions.CheckConstraintViolationException,
  '23P01': exceptions.ConstraintViolationException,
  '25006': exceptions.ReadOnlyException,
  '40001': exceptions.DeadlockException,
  '40P01': exceptions.DeadlockException,
  '42601': exceptions.SyntaxErrorException,
  '42702': exceptions.NonUniqueFieldNameException,
  '42703': exceptions.InvalidFieldNameException,
  '42704': exceptions.DatabaseObjectNotFoundException,
  '42710': exceptions.DatabaseObjectExistsException,
  '42P01': exceptions.TableNotFoundException,
  '42P07': exceptions.TableExistsException,
  '57014': exceptions.StatementTimeoutException,
  '55P03': exceptions.LockWaitTimeoutException,
}

/** The codes with which the server ends a session. `severity` says so too, but in the server's language. */
const SESSION_ENDED = /^(08(?!P01)|57P0|25P0[34])/

/** Whatever did not come from the server leaves the state of the connection unknown, so it counts as lost. */
export function toException(error: unknown): exceptions.DriverException {
  if (!(error instanceof pg.DatabaseError)) return exceptions.connectionException(error)
  const code = error.code ?? ''
  if (error.severity === 'FATAL' || SESSION_ENDED.test(code)) return new exceptions.ConnectionException(error)
  return new (BY_SQLSTATE[code] ?? exceptions.ServerException)(error)
}
