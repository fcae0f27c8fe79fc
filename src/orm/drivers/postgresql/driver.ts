import type pg from 'pg'
import { parse, toClientConfig } from 'pg-connection-string'
import { invalidOption } from '../../options.js'
import { pgChannel } from './channel.js'

import type { ConnectionOptions, Driver } from '../driver.js'
import { PgConnection } from './connection.js'
import { ensureDatabase } from './ensure-database.js'
import { StatementNames } from './statement-names.js'

/** A PostgreSQL server. Connections are made when they are first needed. */
export class PostgreSqlDriver {
  static readonly dialect = 'postgresql'

  static async open(options: ConnectionOptions): Promise<Driver> {
    const { clientUrl, dbName: database, host, port, user, password, driverOptions } = options
    const given = Object.entries({ database, host, port, user, password }).filter(([, value]) => value !== undefined)
    // MikroORM 6 nests the client's settings under "connection".
    const { connection: nested, ...flat } = driverOptions ?? {}
    const config: pg.ClientConfig = {
      ...fromUrl(clientUrl),
      ...Object.fromEntries(given),
      ...flat,
      ...(nested as object),
    }
    if (!config.database)
      throw invalidOption('Orm.init', 'clientUrl', 'a URL that names a database, unless "dbName" does')
    const { channel = 'settle', clientUrl: direct } = typeof options.notify === 'object' ? options.notify : {}
    const names = new StatementNames(options.preparedStatements ?? true)
    const driver = {
      pipelines: true,
      channel: options.notify ? pgChannel({ ...config, ...fromUrl(direct) }, channel) : undefined,
      isBehindPooler: undefined as boolean | undefined,
      ensureDatabase: () => ensureDatabase(config),
      async connect() {
        const connection = await PgConnection.open(config, names, options.pool)
        driver.isBehindPooler = connection.isPooled
        return connection
      },
    }
    return driver
  }
}

function fromUrl(clientUrl: string | undefined): pg.ClientConfig {
  if (!clientUrl) return {}
  let parsed
  try {
    parsed = parse(clientUrl)
  } catch (error) {
    // The parser's own error may quote the URL, and so the password. A missing certificate file is safe to show.
    if ((error as NodeJS.ErrnoException).syscall) throw error
    throw invalidOption(
      'Orm.init',
      'clientUrl',
      'a valid URL. Special characters in a password must be percent-encoded',
    )
  }
  if ('schema' in parsed) throw invalidOption('Orm.init', 'clientUrl', 'a URL without "schema", which is not supported')
  return toClientConfig(parsed)
}
