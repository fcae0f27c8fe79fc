import type { Option } from 'fp-ts/lib/Option.js'
import type { TaskEither } from 'fp-ts/lib/TaskEither.js'
import type { SettleError } from '../orm/errors.js'
import type { EntityName } from '../orm/metadata/entity-schema.js'
import type { FilterQuery } from '../orm/query/filter-query.js'
import type { Loaded } from '../orm/query/loaded.js'
import type { FindAllOptions, FindOneOptions, FindOptions, QueryOptions } from '../orm/query/read-options.js'
import { withEm } from './task.js'

/** The entities that match. */
export function find<
  T extends object,
  Hint extends string = never,
  Fields extends string = '*',
  Excluded extends string = never,
>(
  entityName: EntityName<T>,
  where: FilterQuery<NoInfer<T>>,
  options?: FindOptions<NoInfer<T>, Hint, Fields, Excluded>,
): TaskEither<SettleError, Loaded<T, Hint, Fields, Excluded>[]> {
  return withEm(em => em.find(entityName, where, options))
}

/** All entities of a kind, or those that match `options.where`. */
export function findAll<
  T extends object,
  Hint extends string = never,
  Fields extends string = '*',
  Excluded extends string = never,
>(
  entityName: EntityName<T>,
  options?: FindAllOptions<NoInfer<T>, Hint, Fields, Excluded>,
): TaskEither<SettleError, Loaded<T, Hint, Fields, Excluded>[]> {
  return withEm(em => em.findAll(entityName, options))
}

/** A page, and the total. */
export function findAndCount<
  T extends object,
  Hint extends string = never,
  Fields extends string = '*',
  Excluded extends string = never,
>(
  entityName: EntityName<T>,
  where: FilterQuery<NoInfer<T>>,
  options?: FindOptions<NoInfer<T>, Hint, Fields, Excluded>,
): TaskEither<SettleError, [Loaded<T, Hint, Fields, Excluded>[], number]> {
  return withEm(em => em.findAndCount(entityName, where, options))
}

/** The first entity that matches, or a `Left` with `NotFoundError`. */
export function findOneOrFail<
  T extends object,
  Hint extends string = never,
  Fields extends string = '*',
  Excluded extends string = never,
>(
  entityName: EntityName<T>,
  where: FilterQuery<NoInfer<T>>,
  options?: FindOneOptions<NoInfer<T>, Hint, Fields, Excluded>,
): TaskEither<SettleError, Loaded<T, Hint, Fields, Excluded>> {
  return withEm(em => em.findOneOrFail(entityName, where, options))
}

/** The first entity that matches, or `None`. */
export function findOne<
  T extends object,
  Hint extends string = never,
  Fields extends string = '*',
  Excluded extends string = never,
>(
  entityName: EntityName<T>,
  where: FilterQuery<NoInfer<T>>,
  options?: FindOneOptions<NoInfer<T>, Hint, Fields, Excluded>,
): TaskEither<SettleError, Option<Loaded<T, Hint, Fields, Excluded>>> {
  return withEm(async (em): Promise<Option<Loaded<T, Hint, Fields, Excluded>>> => {
    const value = await em.findOne(entityName, where, options)
    return value ? { _tag: 'Some', value } : { _tag: 'None' }
  })
}

/** How many rows match. */
export function count<T extends object>(
  entityName: EntityName<T>,
  where?: FilterQuery<NoInfer<T>>,
  options?: QueryOptions,
): TaskEither<SettleError, number> {
  return withEm(em => em.count(entityName, where, options))
}
