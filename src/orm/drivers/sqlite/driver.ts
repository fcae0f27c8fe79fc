import type BetterSqlite3 from 'better-sqlite3'
import { mkdirSync } from 'node:fs'
import { dirname, resolve } from 'node:path'
import { importPeer } from '../../optional-peer.js'
import { checkOptions, invalidOption } from '../../options.js'
import { afterCreate } from '../after-create.js'
import type { ConnectionOptions, Driver } from '../driver.js'
import { SqliteConnection } from './connection.js'
import { toException } from './exceptions.js'
import { regexp } from './regexp.js'

/** SQLite through better-sqlite3, in memory or in a file. It has one connection. */
export class SqliteDriver {
  static readonly dialect = 'sqlite'

  static async open(options: ConnectionOptions): Promise<Driver> {
    const { clientUrl, dbName, host, port, user, password, pool, driverOptions } = options
    checkOptions('SQLite', { host, port, user, password, dbName: clientUrl && dbName }, [])
    const place = clientUrl ? clientUrl.slice('sqlite://'.length) : dbName
    if (!place || place.includes('\0') || clientUrl?.includes('?'))
      throw invalidOption(
        'Orm.init',
        'clientUrl',
        '"sqlite://memory" or "sqlite://<file>", with any settings in "driverOptions"',
      )

    const { default: Database } = await importPeer<{ default: typeof BetterSqlite3 }>('better-sqlite3', 'SQLite')
    const file = ['memory', ':memory:'].includes(place) ? undefined : resolve(place)
    let database: BetterSqlite3.Database | undefined
    try {
      if (file) mkdirSync(dirname(file), { recursive: true })
      database = new Database(file ?? ':memory:', { timeout: 5000, ...driverOptions })
      // better-sqlite3 is built to sync a WAL only now and then, which could lose a commit with the power.
      if (!database.readonly) database.exec('pragma journal_mode = wal; pragma synchronous = full')
      database.function('regexp', { deterministic: true }, regexp)
      await afterCreate(pool, database)
    } catch (error) {
      database?.close()
      throw toException(error)
    }
    return {
      hasOneConnection: true,
      connect: async () => new SqliteConnection(database),
      close: () => void database.close(),
    }
  }
}
