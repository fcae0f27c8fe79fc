import * as exceptions from '../exceptions.js'

const NUMBERS: [typeof exceptions.DriverException, ...number[]][] = [
  [exceptions.UniqueConstraintViolationException, 1062, 1169, 1586],
  [exceptions.ForeignKeyConstraintViolationException, 1216, 1217, 1451, 1452, 1701],
  [exceptions.NotNullConstraintViolationException, 1048, 1138, 1364],
  [exceptions.CheckConstraintViolationException, 3819, 4025],
  [exceptions.DeadlockException, 1020, 1213],
  [exceptions.LockWaitTimeoutException, 1205, 3572],
  [exceptions.StatementTimeoutException, 1317, 1969, 3024],
  [exceptions.ReadOnlyException, 1290, 1792],
  [exceptions.SyntaxErrorException, 1064],
  [exceptions.InvalidFieldNameException, 1054],
  [exceptions.NonUniqueFieldNameException, 1052],
  [exceptions.TableExistsException, 1050],
  [exceptions.DatabaseObjectExistsException, 1060, 1061, 1826],
  [exceptions.TableNotFoundException, 1051, 1146],
  [exceptions.DatabaseObjectNotFoundException, 1091],
  [exceptions.ConnectionException, 1040, 1044, 1045, 1049, 1053, 1152, 1153, 1927, 4031],
]

/** Whatever did not come from the server leaves the state of the connection unknown, so it counts as lost. */
export function toException(error: unknown): exceptions.DriverException {
  const { errno, sqlState, message } = (error ?? {}) as { errno?: number; sqlState?: string; message: string }
  if (sqlState === undefined) return exceptions.connectionException(error)
  const Exception = NUMBERS.find(([, ...numbers]) => numbers.includes(errno!))?.[0] ?? exceptions.ServerException
  const constraint = /for key '(?:[^'.]+\.)?([^']+)'$|CONSTRAINT [`"](.+?)[`"] |constraint '(.+)' is/
    .exec(message)
    ?.slice(1)
    .join('')
  // mysql2 names the numbers as MySQL does, where this one means something else.
  if (errno === 4025) Object.assign(error as Error, { code: 'ER_CONSTRAINT_FAILED' })
  return new Exception(
    Object.assign(error as Error, { constraint, column: /^(?:Column|Field) '(.+?)'/.exec(message)?.[1] }),
  )
}
