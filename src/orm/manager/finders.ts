import { NotFoundError } from '../errors.js'
import type { EntityName } from '../metadata/entity-schema.js'
import type { ToMany } from '../metadata/model.js'
import { checkChoice } from '../options.js'
import { findByCursor, type Cursor, type FindByCursorOptions } from '../query/cursor.js'
import type { FilterQuery } from '../query/filter-query.js'
import { count, countOptions, find, findOne, findOneOrFail } from '../query/find.js'
import { inCollection, loadCollection, loadInto, lock, populateEntities, refresh } from '../query/load.js'
import type { AutoPath, Loaded } from '../query/loaded.js'
import type { LockMode } from '../query/locks.js'
import type {
  FindAllOptions,
  FindOneOptions,
  FindOneOrFailOptions,
  FindOptions,
  LoadOptions,
  OrderBy,
  PopulateOptions,
  QueryOptions,
  ReadOptions,
} from '../query/read-options.js'
import { stream, type StreamOptions } from '../query/stream.js'
import type { Session } from '../session/session.js'
import { isPlainObject } from '../types/value-type.js'
import { ManagerContext } from './context.js'

type LockOptions = Pick<FindOneOptions<object>, 'lockVersion' | 'filters' | 'logging' | 'loggerContext'>

/** The part of an entity manager that reads. */
export abstract class Finders extends ManagerContext {
  /** The entities that match a condition. */
  async find<
    T extends object,
    Hint extends string = never,
    Fields extends string = '*',
    Excluded extends string = never,
  >(
    entityName: EntityName<T>,
    where: FilterQuery<NoInfer<T>>,
    options?: FindOptions<NoInfer<T>, Hint, Fields, Excluded>,
  ): Promise<Loaded<T, Hint, Fields, Excluded>[]> {
    return this.#read(options, (session, rest) => find(session, this.meta(entityName), where, rest)) as Promise<never>
  }

  /** All entities of a kind, or those that match `options.where`. */
  async findAll<
    T extends object,
    Hint extends string = never,
    Fields extends string = '*',
    Excluded extends string = never,
  >(
    entityName: EntityName<T>,
    options: FindAllOptions<NoInfer<T>, Hint, Fields, Excluded> = {},
  ): Promise<Loaded<T, Hint, Fields, Excluded>[]> {
    const { where = {}, ...rest } = options
    return this.find(entityName, where as FilterQuery<T>, rest)
  }

  /** A page of entities, and how many match in all. */
  async findAndCount<
    T extends object,
    Hint extends string = never,
    Fields extends string = '*',
    Excluded extends string = never,
  >(
    entityName: EntityName<T>,
    where: FilterQuery<NoInfer<T>>,
    options?: FindOptions<NoInfer<T>, Hint, Fields, Excluded>,
  ): Promise<[Loaded<T, Hint, Fields, Excluded>[], number]> {
    return [await this.find(entityName, where, options), await this.count(entityName, where, countOptions(options))]
  }

  /** The first entity that matches, or `null`. One that is loaded already is found by its key with no query. */
  async findOne<
    T extends object,
    Hint extends string = never,
    Fields extends string = '*',
    Excluded extends string = never,
  >(
    entityName: EntityName<T>,
    where: FilterQuery<NoInfer<T>>,
    options?: FindOneOptions<NoInfer<T>, Hint, Fields, Excluded>,
  ): Promise<Loaded<T, Hint, Fields, Excluded> | null> {
    return this.#read(options, (session, rest) =>
      findOne(session, this.meta(entityName), where, rest),
    ) as Promise<never>
  }

  /** As `findOne`, but it throws `NotFoundError` where that returns `null`. */
  async findOneOrFail<
    T extends object,
    Hint extends string = never,
    Fields extends string = '*',
    Excluded extends string = never,
  >(
    entityName: EntityName<T>,
    where: FilterQuery<NoInfer<T>>,
    options?: FindOneOrFailOptions<NoInfer<T>, Hint, Fields, Excluded>,
  ): Promise<Loaded<T, Hint, Fields, Excluded>> {
    return this.#read(options, (session, rest) =>
      findOneOrFail(session, this.meta(entityName), where, rest),
    ) as Promise<never>
  }

  /** A page that starts after, or ends before, a cursor. Rows that are added or removed meanwhile do not shift it. */
  findByCursor<
    T extends object,
    Hint extends string = never,
    Fields extends string = '*',
    Excluded extends string = never,
  >(
    entityName: EntityName<T>,
    options: FindByCursorOptions<NoInfer<T>, Hint, Fields, Excluded>,
  ): Promise<Cursor<Loaded<T, Hint, Fields, Excluded>>>
  findByCursor<
    T extends object,
    Hint extends string = never,
    Fields extends string = '*',
    Excluded extends string = never,
  >(
    entityName: EntityName<T>,
    where: FilterQuery<NoInfer<T>>,
    options: FindByCursorOptions<NoInfer<T>, Hint, Fields, Excluded>,
  ): Promise<Cursor<Loaded<T, Hint, Fields, Excluded>>>
  async findByCursor(entityName: unknown, first: unknown, second?: object): Promise<unknown> {
    const options = second ? { ...second, where: first } : (first as object)
    return this.#read(options, (session, rest) => findByCursor(session, this.meta(entityName), rest!))
  }

  /** Reads any number of entities with flat memory. They are not tracked: to save one, put it in state or persist it. */
  stream<T extends object, Hint extends string = never, Fields extends string = '*', Excluded extends string = never>(
    entityName: EntityName<T>,
    options?: StreamOptions<NoInfer<T>, Hint, Fields, Excluded>,
  ): AsyncGenerator<Loaded<T, Hint, Fields, Excluded>, void> {
    return stream(this.anySession(), this.meta(entityName), options) as AsyncGenerator<never, void>
  }

  /** How many rows match. */
  async count<T extends object>(
    entityName: EntityName<T>,
    where?: FilterQuery<NoInfer<T>>,
    options?: QueryOptions,
  ): Promise<number> {
    return count(this.anySession(), this.meta(entityName), where === undefined ? {} : where, options)
  }

  /** Loads relations and lazy properties of entities that you have. */
  populate<T extends object, Hint extends string = never>(
    entities: readonly T[],
    populate: readonly AutoPath<NoInfer<T>, Hint>[],
    options?: PopulateAgain<T>,
  ): Promise<Loaded<T, Hint>[]>
  populate<T extends object, Hint extends string = never>(
    entity: T,
    populate: readonly AutoPath<NoInfer<T>, Hint>[],
    options?: PopulateAgain<T>,
  ): Promise<Loaded<T, Hint>>
  async populate(subject: object, populate: unknown, options?: ReadOptions): Promise<unknown> {
    await populateEntities(this.session(), [subject].flat(), populate, options)
    return subject
  }

  /** Reads an entity again and drops its unsaved changes. Resolves to `null` if its row is gone or hidden. */
  async refresh<T extends object, Hint extends string = never>(
    entity: T,
    options?: LoadOptions<NoInfer<T>, Hint>,
  ): Promise<Loaded<T, Hint> | null> {
    return (await refresh(this.session(), entity, options)) ? (entity as Loaded<T, Hint>) : null
  }

  async refreshOrFail<T extends object, Hint extends string = never>(
    entity: T,
    options?: LoadOptions<NoInfer<T>, Hint>,
  ): Promise<Loaded<T, Hint>> {
    const refreshed = await this.refresh(entity, options)
    if (refreshed) return refreshed
    throw new NotFoundError(`Cannot refresh this ${entity.constructor.name}: there is no such row.`)
  }

  /** Locks an entity's row and brings the entity up to date, or for `OPTIMISTIC` checks its version. */
  async lock(entity: object, lockMode: LockMode, options?: LockOptions | LockOptions['lockVersion']): Promise<void> {
    if (
      await lock(
        this.session(),
        entity,
        lockMode,
        options === undefined || isPlainObject(options) ? options : { lockVersion: options },
      )
    )
      return
    throw new NotFoundError(
      `Cannot lock this ${entity.constructor.name}: there is no such row, or it was skipped as locked.`,
    )
  }

  #read<Result>(
    options: ReadOptions | undefined,
    read: (session: Session, options: ReadOptions | undefined) => Promise<Result>,
  ): Promise<Result> {
    if (options?.disableIdentityMap === undefined) return read(this.session(), options)
    const { disableIdentityMap, ...rest } = options
    checkChoice('find', 'disableIdentityMap', disableIdentityMap, [true, false])
    if (!disableIdentityMap) return read(this.session(), rest)
    const apart = this.anySession().readingApart()
    return read(apart, rest).finally(() => apart.unitOfWork.end())
  }

  /** @internal */
  async loadInto(entity: object, options: ReadOptions | undefined): Promise<boolean> {
    return loadInto(this.session(), entity, options)
  }

  /** @internal */
  async loadCollection(owner: object, relation: ToMany, options: ReadOptions | undefined): Promise<void> {
    return loadCollection(this.session(), owner, relation, options)
  }

  /** @internal */
  async countCollection(
    owner: object,
    relation: ToMany,
    { where, refresh: _, ...options }: ReadOptions,
  ): Promise<number> {
    const session = this.session()
    return count(session, relation.target, inCollection(session, owner, relation, where), options)
  }

  /** @internal */
  async findInCollection(owner: object, relation: ToMany, { where, ...options }: ReadOptions): Promise<object[]> {
    const orderBy =
      options.orderBy ??
      relation.orderBy ??
      relation.target.orderBy ??
      Object.fromEntries(relation.target.primaryKey.map(({ property }) => [property, 'asc']))
    const session = this.session()
    return find(session, relation.target, inCollection(session, owner, relation, where), { ...options, orderBy })
  }
}

type PopulateAgain<T> = PopulateOptions<NoInfer<T>, string, string> & {
  where?: PopulateOptions<NoInfer<T>>['populateWhere']
  orderBy?: OrderBy<NoInfer<T>>
}
