import type { ConnectionOptions, DriverClass, PoolOptions } from './drivers/driver.js'
import type { EventSubscriber } from './events/events.js'
import type { Extension, ServiceOptions } from './extensions.js'
import type { EntityClass } from './metadata/definition.js'
import type { NamingStrategy } from './metadata/naming.js'
import { checkChoice, checkCount, checkDuration, checkOptions, invalidOption } from './options.js'
import type { GlobalFilterOptions } from './query/filters.js'
import type { ResultCacheOptions } from './query/result-cache.js'
import type { LoggerOptions } from './session/logger.js'
import { FlushMode } from './session/settings.js'

type Listed = EntityClass | { readonly class: EntityClass } | string

/** The configuration of an ORM. */
export interface Options extends ConnectionOptions, LoggerOptions, ServiceOptions {
  /** Decorated classes, schemas, the classes of schemas, or globs and folders of the files that export them. */
  entities: readonly Listed[]
  /** Takes the place of `entities` for the `settle` command, and under `preferTs`. */
  entitiesTs?: readonly Listed[]
  /** Reads `entitiesTs` and the `pathTs` of the tools. */
  preferTs?: boolean
  /** What paths are relative to. The default is the working folder, or for the command that of the configuration. */
  baseDir?: string
  /** `Migrator`, `SeedManager` and `EntityGenerator`. */
  extensions?: readonly Extension[]
  /** Needed only where there is no `clientUrl` to tell it, and the database is not a PostgreSQL server. */
  driver?: DriverClass
  /** Read-only copies of the database. Each has what it does not say from the options above. */
  replicas?: readonly (Omit<ConnectionOptions, 'notify'> & { name?: string })[]
  /** `false` uses a replica only for the reads that ask for one. */
  preferReadReplicas?: boolean
  /** After this many milliseconds a statement is stopped. Changes to the schema have no limit. */
  statementTimeout?: number
  namingStrategy?: new () => NamingStrategy
  /** Lets `orm.em` keep entities outside any lifecycle or request context. Meant for scripts and tests. */
  allowGlobalContext?: boolean
  /** The database schema of the entities that name none. */
  schema?: string
  /** Filters for every entity manager, by name. They are on by default. */
  filters?: Readonly<Record<string, GlobalFilterOptions>>
  subscribers?: readonly (EventSubscriber | (new () => EventSubscriber))[]
  flushMode?: FlushMode
  resultCache?: ResultCacheOptions
  /** The subclass of `EntityRepository` for the entities that name none. */
  entityRepository?: abstract new (...args: never[]) => object
  /** Makes the error that `findOneOrFail` throws, unless a call has its own `failHandler`. */
  findOneOrFailHandler?: (entityName: string, where: unknown) => Error
}

const OPTIONS = [
  'entities',
  'clientUrl',
  'driver',
  'dbName',
  'host',
  'port',
  'user',
  'password',
  'pool',
  'driverOptions',
  'preparedStatements',
  'namingStrategy',
  'allowGlobalContext',
  'debug',
  'logger',
  'schema',
  'filters',
  'subscribers',
  'flushMode',
  'resultCache',
  'entityRepository',
  'findOneOrFailHandler',
  'notify',
  'slowQueryThreshold',
  'entitiesTs',
  'preferTs',
  'baseDir',
  'extensions',
  'replicas',
  'preferReadReplicas',
  'statementTimeout',
] satisfies (keyof Options)[]

/** Returns its argument. It gives a configuration file its types. */
export function defineConfig<T extends Options>(options: T): T {
  return options
}

export function checkConfig(options: Options): void {
  const subject = 'Orm.init'
  checkOptions(subject, options, [...OPTIONS, 'migrations', 'seeder', 'entityGenerator'])
  if (!Array.isArray(options?.entities))
    throw invalidOption(subject, 'entities', 'an array of classes, schemas and paths')
  if (!Array.isArray(options.entitiesTs ?? [])) throw invalidOption(subject, 'entitiesTs', 'an array')
  const { extensions = [] } = options
  if (
    !Array.isArray(extensions) ||
    extensions.some((each: Extension | undefined) => typeof each?.register !== 'function')
  )
    throw invalidOption(subject, 'extensions', 'a list of classes such as Migrator')
  for (const name of ['baseDir', 'clientUrl', 'dbName', 'host', 'user'] as const) {
    if (options[name] !== undefined && typeof options[name] !== 'string') throw invalidOption(subject, name, 'a string')
  }
  for (const name of ['logger', 'findOneOrFailHandler', 'namingStrategy'] as const) {
    if (options[name] !== undefined && typeof options[name] !== 'function') {
      throw invalidOption(subject, name, name === 'namingStrategy' ? 'a class' : 'a function')
    }
  }
  for (const name of ['preparedStatements', 'allowGlobalContext', 'preferTs', 'preferReadReplicas'] as const)
    checkChoice(subject, name, options[name], [true, false])

  checkChoice(subject, 'flushMode', options.flushMode, Object.values(FlushMode))
  if (!Array.isArray(options.subscribers ?? []))
    throw invalidOption(subject, 'subscribers', 'a list of objects or classes')

  checkCount(subject, 'slowQueryThreshold', options.slowQueryThreshold)

  checkDuration(subject, 'statementTimeout', options.statementTimeout)
  const { debug = false, pool, notify, replicas = [] } = options
  if (!Array.isArray(options.replicas ?? [])) throw invalidOption(subject, 'replicas', 'a list of options')
  for (const replica of replicas) {
    checkOptions('A replica', replica ?? null, [
      'name',
      'clientUrl',
      'dbName',
      'host',
      'port',
      'user',
      'password',
      'pool',
      'driverOptions',
      'preparedStatements',
    ])
    checkPool(replica.pool)
  }
  if (typeof notify !== 'boolean') checkOptions('notify', notify, ['channel', 'clientUrl'])
  if (typeof notify === 'object' && !/^\w{1,63}$/.test(notify.channel ?? 'settle'))
    throw invalidOption('notify', 'channel', 'up to 63 letters, digits and underscores')
  if (typeof debug !== 'boolean') {
    if (!Array.isArray(debug)) throw invalidOption(subject, 'debug', 'true, false or a list of namespaces')
    for (const namespace of debug) checkChoice(subject, 'debug', namespace, ['query', 'query-params'])
  }
  checkPool(pool)
}

function checkPool(pool: PoolOptions | undefined): void {
  checkOptions('pool', pool, ['min', 'max', 'idleTimeoutMillis', 'acquireTimeoutMillis', 'afterCreate'])
  for (const name of ['min', 'max'] as const) checkCount('pool', name, pool?.[name])
  for (const name of ['idleTimeoutMillis', 'acquireTimeoutMillis'] as const) checkDuration('pool', name, pool?.[name])
  if (pool?.max !== undefined && pool.max < Math.max(1, pool.min ?? 0))
    throw invalidOption('pool', 'max', 'at least 1, and at least "min"')
}
