import type { ConnectionType } from '../session/replicas.js'
import type { FlushMode } from '../session/settings.js'
import type { FilterQuery, ObjectQuery } from './filter-query.js'
import type { FilterSelection } from './filters.js'
import type { AutoPath } from './loaded.js'
import type { LockMode } from './locks.js'
import type { QueryOrderMap } from './ordering.js'

export type OrderBy<T> = QueryOrderMap<T> | readonly QueryOrderMap<T>[]

/** The options of every query. */
export interface QueryOptions {
  filters?: FilterSelection
  /** Reuses the result: `true`, a number of milliseconds, or a name for `clearCache` and the milliseconds. */
  cache?: boolean | number | readonly [name: string, milliseconds: number]
  flushMode?: FlushMode
  /** Outside a transaction that has begun: `read` goes to a replica, and `write` to the primary. */
  connectionType?: ConnectionType
  /** Labels its statements in the log, or turns the log on or off for them. */
  logging?: { label?: string; enabled?: boolean }
  /** Is passed to the logger with its statements. */
  loggerContext?: Record<string, unknown>
}

export interface PopulateOptions<T, Fields extends string = '*', Excluded extends string = never> extends QueryOptions {
  /** Reads only these properties, and the keys and the version. */
  fields?: readonly AutoPath<T, Fields>[]
  exclude?: readonly AutoPath<T, Excluded>[]
  /** Limits populated collections: a condition by relation, or `infer` for the one that the query has. */
  populateWhere?: ObjectQuery<T> | 'all' | 'infer'
  populateOrderBy?: OrderBy<T>
  /** Reads the rows again even if the entities are loaded, and drops their unsaved changes. */
  refresh?: boolean
  /** Each populated relation is one more statement, however many rows there are. */
  strategy?: 'select-in'
}

export interface LoadOptions<
  T,
  Hint extends string = never,
  Fields extends string = '*',
  Excluded extends string = never,
> extends PopulateOptions<T, Fields, Excluded> {
  /** The relations and lazy properties to load too. */
  populate?: readonly AutoPath<T, Hint>[] | false
}

export interface CollectionLoadOptions<T, Hint extends string = never> extends LoadOptions<T, Hint> {
  where?: ObjectQuery<T>
  orderBy?: OrderBy<T>
}

/** The options of `findOne`. */
export interface FindOneOptions<
  T,
  Hint extends string = never,
  Fields extends string = '*',
  Excluded extends string = never,
> extends LoadOptions<T, Hint, Fields, Excluded> {
  orderBy?: OrderBy<T>
  /** Makes new objects that the manager does not track: to save one, put it in state or persist it. */
  disableIdentityMap?: boolean
  /** A pessimistic lock needs a lifecycle or a transaction. */
  lockMode?: LockMode
  /** For `LockMode.OPTIMISTIC`: the version that the row must have. */
  lockVersion?: number | bigint | Date
}

/** The options of `findOneOrFail`. */
export interface FindOneOrFailOptions<
  T,
  Hint extends string = never,
  Fields extends string = '*',
  Excluded extends string = never,
> extends FindOneOptions<T, Hint, Fields, Excluded> {
  /** Makes the error to throw in place of `NotFoundError`. */
  failHandler?: (entityName: string, where: unknown) => Error
}

/** The options of `find`. */
export interface FindOptions<
  T,
  Hint extends string = never,
  Fields extends string = '*',
  Excluded extends string = never,
> extends Omit<FindOneOptions<T, Hint, Fields, Excluded>, 'lockVersion'> {
  limit?: number
  offset?: number
}

/** The options of `findAll`: those of `find`, and its condition. */
export interface FindAllOptions<
  T,
  Hint extends string = never,
  Fields extends string = '*',
  Excluded extends string = never,
> extends FindOptions<T, Hint, Fields, Excluded> {
  where?: FilterQuery<T>
}

/** Options as the functions behind the entity manager see them, with the entity's type out of the way. */
export interface ReadOptions extends QueryOptions {
  populate?: unknown
  fields?: unknown
  exclude?: unknown
  populateWhere?: unknown
  populateOrderBy?: unknown
  refresh?: boolean
  strategy?: unknown
  where?: unknown
  orderBy?: unknown
  lockMode?: LockMode
  lockVersion?: unknown
  disableIdentityMap?: boolean
  limit?: number
  offset?: number
}

export const QUERY_OPTIONS = ['filters', 'cache', 'flushMode', 'connectionType', 'logging', 'loggerContext']
export const LOAD_OPTIONS = [
  ...QUERY_OPTIONS,
  'populate',
  'fields',
  'exclude',
  'populateWhere',
  'populateOrderBy',
  'refresh',
  'strategy',
]
export const FIND_OPTIONS = [...LOAD_OPTIONS, 'orderBy', 'lockMode', 'limit', 'offset']
