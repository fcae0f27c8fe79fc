import { resolve } from 'node:path'
import { importPeer } from '../../optional-peer.js'
import { checkOptions, invalidOption } from '../../options.js'

import type { ConnectionOptions, Driver } from '../driver.js'
import { PgConnection } from '../postgresql/connection.js'
import { StatementNames } from '../postgresql/statement-names.js'
import { lockFolder } from './folder-lock.js'
import { PGliteSocket, type Engine } from './socket.js'

interface PGliteModule {
  PGlite: { create(options: object): Promise<Engine> }
}

/** PostgreSQL inside this process, in memory or in a folder. It has one connection. */
export class PGliteDriver {
  static readonly dialect = 'postgresql'

  static async open(options: ConnectionOptions): Promise<Driver> {
    const { clientUrl, dbName, host, port, user, password, pool, driverOptions } = options
    checkOptions(
      'PGlite',
      { host, port, user, password, dbName: clientUrl && dbName, notify: options.notify || undefined },
      [],
    )
    const place = clientUrl ? clientUrl.slice('pglite://'.length) : dbName
    if (!place) throw invalidOption('Orm.init', 'clientUrl', '"pglite://memory" or "pglite://<folder>"')

    const { PGlite } = await importPeer<PGliteModule>('@electric-sql/pglite', 'The embedded database')
    const dataDir = ['memory', ':memory:', 'memory://'].includes(place) ? undefined : resolve(place)
    const unlock = dataDir === undefined ? undefined : await lockFolder(dataDir)
    try {
      const engine = await PGlite.create({ ...driverOptions, dataDir })
      const config = { user: 'postgres', ssl: false, stream: () => new PGliteSocket(engine) }
      const names = new StatementNames(options.preparedStatements ?? true)
      return {
        hasOneConnection: true,
        pipelines: true,
        // It runs on this thread, so no request could reach a running statement.
        connect: async () => Object.assign(await PgConnection.open(config, names, pool), { cancel: undefined }),
        close: () => engine.close().finally(unlock),
      }
    } catch (error) {
      await unlock?.()
      throw error
    }
  }
}
