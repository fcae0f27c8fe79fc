import { resolve } from 'node:path'
import { Feed } from './changes/feed.js'
import { Notifier } from './changes/notifier.js'
import { checkConfig, type Options } from './config.js'
import { selectDriver } from './drivers/select-driver.js'
import { EntityManager } from './entity-manager.js'
import { EventManager } from './events/events.js'
import { HISTORY_TABLE, serviceOf, type Service } from './extensions.js'
import { findEntities } from './files/find-entities.js'
import type { Conventions } from './metadata/describe-column.js'
import { discover } from './metadata/discover.js'
import type { MetadataStorage } from './metadata/info.js'
import { UnderscoreNamingStrategy } from './metadata/naming.js'
import { ResultCache } from './query/result-cache.js'
import { SchemaGenerator } from './schema/schema-generator.js'
import { ambientSessions } from './session/ambient.js'
import { Database } from './session/database.js'
import { QueryLog } from './session/logger.js'
import { openAccess } from './session/open-access.js'
import { checkSchemaName, withFilter, type Settings } from './session/settings.js'

/** One database and its entities. An application makes one at start-up, and closes it when it stops. */
export class Orm {
  /** The global entity manager. Inside a lifecycle or a request context it forwards to the one of that. */
  readonly em: EntityManager
  readonly schema: SchemaGenerator
  /** @internal */
  readonly database: Database
  /** @internal */
  readonly options: Options & { readonly baseDir: string }
  /** @internal What the extensions have added. */
  readonly services = new Map<string, unknown>()

  /** @internal */
  constructor(database: Database, settings: Settings, options: Orm['options'], conventions: Conventions) {
    this.database = database
    this.options = options
    this.em = EntityManager.open(database, settings, options.allowGlobalContext ? 'global with entities' : 'global')
    const { tableName = HISTORY_TABLE } = (options as { migrations?: { tableName?: string } }).migrations ?? {}
    this.schema = new SchemaGenerator(this.em.ownSession, conventions, tableName)
  }

  /** Needs the extension `Migrator`. */
  get migrator(): Service<'migrator'> {
    return serviceOf(this, 'migrator')
  }

  /** Needs the extension `SeedManager`. */
  get seeder(): Service<'seeder'> {
    return serviceOf(this, 'seeder')
  }

  /** Needs the extension `EntityGenerator`. */
  get entityGenerator(): Service<'entityGenerator'> {
    return serviceOf(this, 'entityGenerator')
  }

  /** Checks the configuration and every entity. A server is not contacted until the first query, or `connect`. */
  static async init(options: Options): Promise<Orm> {
    checkConfig(options)
    const [driverClass, dialect] = selectDriver(options)
    const { schema, flushMode = 'auto', filters = {}, subscribers = [] } = options
    checkSchemaName('Orm.init', schema, dialect)
    const baseDir = resolve(options.baseDir ?? '')
    const conventions = { dialect, naming: new (options.namingStrategy ?? UnderscoreNamingStrategy)(), schema }
    const entities = await findEntities(
      (options.preferTs ? options.entitiesTs : undefined) ?? options.entities,
      baseDir,
    )
    const metadata = discover(entities, conventions)
    const events = new EventManager(metadata)
    for (const subscriber of subscribers)
      events.registerSubscriber(typeof subscriber === 'function' ? new subscriber() : subscriber)
    const settings = Object.entries(filters).reduce<Settings>(
      (each, [name, filter]) => withFilter(each, metadata, name, filter),
      {
        filters: new Map(),
        filterParams: new Map(),
        flushMode,
        loggerContext: undefined,
        schema,
      },
    )
    const cache = new ResultCache(options.resultCache)
    const access = await openAccess(driverClass, dialect, options)
    const { channel } = access.pool.driver
    const feed = new Feed(channel && new Notifier(channel, metadata))
    const database = new Database(access, metadata, new QueryLog(options), events, cache, feed, options)
    const orm = new this(database, settings, { ...options, baseDir }, conventions)
    try {
      for (const extension of options.extensions ?? []) extension.register(orm)
    } catch (error) {
      await orm.close()
      throw error
    }
    return orm
  }

  /** Describes the entities. */
  getMetadata(): MetadataStorage {
    return this.em.getMetadata()
  }

  /** Makes a connection now, so that a wrong address or password fails at start-up. */
  async connect(): Promise<void> {
    const connection = await this.database.acquire()
    connection.release()
  }

  /** Whether the database answers. */
  async isConnected(): Promise<boolean> {
    return this.database.runAlone({ sql: 'select 1' }, 'read', this.em.ownSession).then(
      () => true,
      () => false,
    )
  }

  /**
   * Refuses new lifecycles, lets the running ones finish, and closes every connection. With `force`, or from inside a
   * lifecycle, it waits only for the connections that are in use.
   */
  close(force = false): Promise<void> {
    const isInside = ambientSessions().some(
      ({ database, unitOfWork }) => database === this.database && unitOfWork.isRunning,
    )
    return this.database.close(!force && !isInside)
  }
}
