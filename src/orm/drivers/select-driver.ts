import { ValidationError } from '../errors.js'
import { invalidOption } from '../options.js'
import type { Dialect } from './dialect.js'
import type { ConnectionOptions, DriverClass } from './driver.js'
import { mariaDbDialect, mySqlDialect } from './mysql/dialect.js'
import { MariaDbDriver, MySqlDriver } from './mysql/driver.js'
import { PGliteDriver } from './pglite/driver.js'
import { postgreSqlDialect } from './postgresql/dialect.js'
import { PostgreSqlDriver } from './postgresql/driver.js'
import { sqliteDialect } from './sqlite/dialect.js'
import { SqliteDriver } from './sqlite/driver.js'

const BY_SCHEME = new Map<string, DriverClass>([
  ['postgres', PostgreSqlDriver],
  ['postgresql', PostgreSqlDriver],
  ['pglite', PGliteDriver],
  ['sqlite', SqliteDriver],
  ['mysql', MySqlDriver],
  ['mariadb', MariaDbDriver],
])

const DIALECTS = new Map<DriverClass['dialect'], Dialect>([
  ['postgresql', postgreSqlDialect],
  ['sqlite', sqliteDialect],
  ['mysql', mySqlDialect],
  ['mariadb', mariaDbDialect],
])

export function selectDriver(options: ConnectionOptions & { driver?: DriverClass }): [DriverClass, Dialect] {
  const driver = driverFor(options)
  return [driver, DIALECTS.get(driver.dialect)!]
}

function driverFor({ driver, clientUrl, dbName }: ConnectionOptions & { driver?: DriverClass }): DriverClass {
  if (!clientUrl && !dbName) {
    throw new ValidationError(
      'NO_DATABASE',
      'No database is named. Give "clientUrl", such as "postgres://localhost/shop" or "pglite://memory", or "dbName".',
    )
  }
  if (driver !== undefined && (typeof driver?.open !== 'function' || !DIALECTS.has(driver.dialect)))
    throw invalidOption(
      'Orm.init',
      'driver',
      `a class with "open", and a "dialect" of ${[...DIALECTS.keys()].join(', ')}`,
    )
  // A driver of the user's own reads its URLs as it likes.
  if (!clientUrl || (driver && ![...BY_SCHEME.values()].includes(driver))) return driver ?? PostgreSqlDriver

  // The URL itself stays out of messages, since it may hold a password.
  const named = BY_SCHEME.get(/^(\w+):\/\//.exec(clientUrl)?.[1]?.toLowerCase() ?? '')
  if (!named) {
    const schemes = [...BY_SCHEME.keys()].map(scheme => `${scheme}://`).join(', ')
    throw invalidOption('Orm.init', 'clientUrl', `a URL that starts with one of ${schemes}`)
  }
  if (driver && driver !== named && !(driver === MariaDbDriver && named === MySqlDriver))
    throw invalidOption('Orm.init', 'driver', 'the one that "clientUrl" names, or left out')
  return driver ?? named
}
