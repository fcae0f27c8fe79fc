import { resolve } from 'node:path'
import { importPeer } from '../../optional-peer.js'
import { checkOptions, invalidOption } from '../../options.js'
import type { ConnectionOptions, Dialect, Driver } from '../driver.js'
import { postgreSqlDialect } from '../postgresql/dialect.js'
import { PgPool } from '../postgresql/pool.js'
import { lockFolder } from './folder-lock.js'
import { PGliteSocket, type Engine } from './socket.js'

interface PGliteModule {
  PGlite: { create(options: object): Promise<Engine> }
}

/** PostgreSQL inside this process, in memory or in a folder. It has one connection. */
export class PGliteDriver {
  static readonly dialect: Dialect = postgreSqlDialect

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
      return new PGlitePool(engine, unlock, { ...options, pool: { ...pool, min: 0, max: 1 } })
    } catch (error) {
      await unlock?.()
      throw error
    }
  }
}

class PGlitePool extends PgPool {
  readonly #engine: Engine
  readonly #unlock: (() => Promise<void>) | undefined

  constructor(engine: Engine, unlock: (() => Promise<void>) | undefined, options: ConnectionOptions) {
    super({ user: 'postgres', ssl: false, stream: () => new PGliteSocket(engine) }, options)
    this.#engine = engine
    this.#unlock = unlock
  }

  override async close(): Promise<void> {
    await super.close()
    await this.#engine.close()
    await this.#unlock?.()
  }
}
