import { ValidationError } from '../errors.js'
import { invalidOption } from '../options.js'
import type { ConnectionOptions, DriverClass } from './driver.js'
import { PGliteDriver } from './pglite/driver.js'
import { PostgreSqlDriver } from './postgresql/driver.js'

const BY_SCHEME = new Map<string, DriverClass>([
  ['postgres', PostgreSqlDriver],
  ['postgresql', PostgreSqlDriver],
  ['pglite', PGliteDriver],
])

export function selectDriver({ driver, clientUrl, dbName }: ConnectionOptions & { driver?: DriverClass }): DriverClass {
  if (!clientUrl && !dbName) {
    throw new ValidationError(
      'NO_DATABASE',
      'No database is named. Give "clientUrl", such as "postgres://localhost/shop" or "pglite://memory", or "dbName".',
    )
  }
  if (driver !== undefined && typeof driver?.open !== 'function')
    throw invalidOption('Orm.init', 'driver', 'a driver class of Settle')
  if (!clientUrl) return driver ?? PostgreSqlDriver

  // The URL itself stays out of messages, since it may hold a password.
  const named = BY_SCHEME.get(/^(\w+):\/\//.exec(clientUrl)?.[1]?.toLowerCase() ?? '')
  if (!named) {
    const schemes = [...BY_SCHEME.keys()].map(scheme => `${scheme}://`).join(', ')
    throw invalidOption('Orm.init', 'clientUrl', `a URL that starts with one of ${schemes}`)
  }
  if (driver && driver !== named)
    throw invalidOption('Orm.init', 'driver', 'the one that "clientUrl" names, or left out')
  return named
}
