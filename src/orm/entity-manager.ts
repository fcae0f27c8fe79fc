import type { Knex } from 'knex'
import type { TransactionMode } from './drivers/driver.js'
import { knexOver } from './drivers/knex-over.js'
import { assignWith, type AssignOptions } from './entity/assign.js'
import { createEntity } from './entity/create.js'
import type { EntityData } from './entity/data.js'
import { isEntityOf, keyRow } from './entity/key-of.js'
import { membersIn } from './entity/members.js'
import { Reference, unwrap, type Ref } from './entity/reference.js'
import { referenceTo } from './entity/related.js'
import type { Scheduled } from './entity/state.js'
import type { Role } from './manager/context.js'
import { Finders } from './manager/finders.js'
import type { NativeOptions } from './query/direct-write.js'
import type { ConnectionType } from './session/replicas.js'

import type { EntityName } from './metadata/entity-schema.js'
import type { EntityMetadata } from './metadata/model.js'
import { checkOptions, invalidOption } from './options.js'
import { QueryBuilder } from './query-builder/query-builder.js'
import type { FilterQuery, Primary } from './query/filter-query.js'
import type { FilterSelection } from './query/filters.js'
import { execute, nativeDelete, nativeUpdate, type QueryResult } from './query/native.js'
import { makeRepository, type RepositoryOf } from './repository.js'
import type { Database } from './session/database.js'
import { Session } from './session/session.js'
import { forkSettings, type ForkOptions, type Settings } from './session/settings.js'
import { begin, commit, rollback, transactional, type TransactionOptions } from './session/transactional.js'
import type { UpsertOptions } from './unit-of-work/conflict-rule.js'
import { flush } from './unit-of-work/flush.js'
import { mapRow, merge } from './unit-of-work/merge.js'
import { UnitOfWork } from './unit-of-work/unit-of-work.js'
import { insert, upsert } from './unit-of-work/write-now.js'

type Data<T> = EntityData<NoInfer<T>> | NoInfer<T>
type InsertOptions = { filters?: FilterSelection }
type Entities = object | Iterable<object>

/** Loads and saves entities. It returns one object for each row, and a flush writes what has changed on them. */
export class EntityManager extends Finders {
  #repositories: Map<unknown, unknown> | undefined

  /** @internal */
  static open(database: Database, settings: Settings, role: Role = 'fork'): EntityManager {
    const unitOfWork = new UnitOfWork(database, settings)
    const makeManager = (session: Session): EntityManager => new EntityManager(session, session.parent ? 'fork' : role)
    return (unitOfWork.em = new Session(database, unitOfWork, makeManager).em)
  }

  /** Makes an entity through its constructor and, unless `persist` is false, schedules it to be saved. */
  create<T extends object>(
    entityName: EntityName<T>,
    data: EntityData<NoInfer<T>>,
    options?: { persist?: boolean },
  ): T {
    checkOptions('create', options, ['persist'])
    const persists = options?.persist !== false
    const entity = createEntity(
      this.meta(entityName),
      data,
      (persists ? this.session() : this.anySession()).unitOfWork,
    ) as T
    if (persists) this.persist(entity)
    return entity
  }

  /** Sets values and markers on an entity, and returns it. */
  assign<T extends object>(entity: T, data: NoInfer<EntityData<T> | Partial<T>>, options?: AssignOptions): T {
    const session = this.anySession()
    return assignWith(entity, data, options, this.isBareGlobal(session) ? undefined : session.unitOfWork)
  }

  /** An entity that has only its primary key, made with no query. It can be changed or removed like a loaded one. */
  getReference<T extends object>(
    entityName: EntityName<T>,
    key: Primary | EntityData<NoInfer<T>>,
    options: { wrapped: true },
  ): Ref<T>
  getReference<T extends object>(
    entityName: EntityName<T>,
    key: Primary | EntityData<NoInfer<T>>,
    options?: { wrapped?: false },
  ): T
  getReference(entityName: unknown, key: unknown, options?: { wrapped?: boolean }): object {
    checkOptions('getReference', options, ['wrapped'])
    const meta = this.meta(entityName)
    const entity = referenceTo(meta, keyRow(meta, key), this.session().unitOfWork)
    return options?.wrapped ? Reference.create(entity) : entity
  }

  /** Takes an entity, or data with a key, as what a stored row holds. With `refresh`, a loaded entity gets its values. */
  merge<T extends object>(entityName: EntityName<T>, data: Data<T>, options?: { refresh?: boolean }): T
  merge<T extends object>(entity: T, options?: { refresh?: boolean }): T
  merge(first: unknown, second?: object, third?: object): object {
    const { unitOfWork, database } = this.session()
    const own = typeof first === 'object' && first !== null ? database.metadata.find(first) : undefined
    const options: { refresh?: boolean } | undefined = own ? second : third
    checkOptions('merge', options, ['refresh'])
    return merge(unitOfWork, own ?? this.meta(first), (own ? first : second) as object, options?.refresh === true)
  }

  /** Makes an entity from a row that `execute` or knex returned. */
  map<T extends object>(entityName: EntityName<T>, row: object): T {
    return mapRow(this.session(), this.meta(entityName), row) as T
  }

  /** Schedules entities to be saved by the next flush. */
  persist(entities: Entities): this {
    return this.#schedule(entities, 'persist')
  }

  /** Schedules entities to be deleted by the next flush. `hard` removes soft-deletable ones for good. */
  remove(entities: Entities, options?: { hard?: boolean }): this {
    checkOptions('remove', options, ['hard'])
    return this.#schedule(entities, options?.hard === true ? 'purge' : 'delete')
  }

  /** Schedules soft-deleted entities to be brought back, with those that were deleted along with them. */
  restore(entities: Entities): this {
    return this.#schedule(entities, 'restore')
  }

  /** Writes every change to the entities that this manager knows: all of them, or none. */
  async flush(): Promise<void> {
    return flush(this.session())
  }

  /** Inserts a row at once, runs no hook, and returns its key. */
  insert<T extends object, Key = Primary>(
    entityName: EntityName<T>,
    data: Data<T>,
    options?: InsertOptions,
  ): Promise<Key>
  insert<Key = Primary>(entity: object, data?: undefined, options?: InsertOptions): Promise<Key>
  async insert(first: object | string, data?: object, options?: InsertOptions): Promise<unknown> {
    return (
      await (data === undefined
        ? this.insertMany([first as object], undefined, options)
        : this.insertMany(first as EntityName<object>, [data], options))
    )[0]
  }

  insertMany<T extends object, Key = Primary>(
    entityName: EntityName<T>,
    data: readonly Data<T>[],
    options?: InsertOptions,
  ): Promise<Key[]>
  insertMany<Key = Primary>(entities: readonly object[], data?: undefined, options?: InsertOptions): Promise<Key[]>
  async insertMany(first: unknown, data = first, options?: InsertOptions): Promise<unknown[]> {
    const session = this.anySession()
    const meta = this.#metaOf(first)
    return meta
      ? insert(this.isBareGlobal(session) ? this.fork().ownSession : session, meta, data as object[], options)
      : []
  }

  /** Inserts a row, or updates the one with the same primary or unique key, at once. It works as `$forUpsert` does. */
  upsert<T extends object>(entityName: EntityName<T>, data: Data<T>, options?: UpsertOptions<NoInfer<T>>): Promise<T>
  upsert<T extends object>(entity: T, data?: undefined, options?: UpsertOptions<NoInfer<T>>): Promise<T>
  async upsert(first: object | string, data?: object, options?: object): Promise<object> {
    return (
      await (data === undefined
        ? this.upsertMany([first as object], undefined, options)
        : this.upsertMany(first as EntityName<object>, [data], options))
    )[0]!
  }

  upsertMany<T extends object>(
    entityName: EntityName<T>,
    data: readonly Data<T>[],
    options?: UpsertOptions<NoInfer<T>>,
  ): Promise<T[]>
  upsertMany<T extends object>(
    entities: readonly T[],
    data?: undefined,
    options?: UpsertOptions<NoInfer<T>>,
  ): Promise<T[]>
  async upsertMany(first: unknown, data = first, options?: object): Promise<object[]> {
    const meta = this.#metaOf(first)
    return meta ? upsert(this.session(), meta, data as object[], options) : []
  }

  /** Forgets every entity, and with them their unsaved changes. */
  clear(): void {
    this.session().unitOfWork.clear()
  }

  /**
   * A new entity manager, with the filters and other settings of this one, but no entities and no transaction. It is
   * not saved by a lifecycle: flush it yourself.
   */
  fork(options?: ForkOptions): EntityManager {
    const { database, unitOfWork, needsPrimary } = this.anySession()
    const forked = EntityManager.open(
      database,
      options === undefined ? unitOfWork.settings : forkSettings(unitOfWork.settings, options, database.dialect),
    )
    forked.ownSession.unitOfWork.needsPrimary = needsPrimary
    return forked
  }

  /**
   * Runs `work` and then a flush in one transaction, or in a savepoint if one is open. If that fails, the entities
   * that this manager knows go back to what they were before.
   */
  async transactional<T>(work: (em: EntityManager) => T | Promise<T>, options?: TransactionOptions): Promise<T> {
    const session = this.anySession()
    return transactional(this.isBareGlobal(session) ? this.fork().ownSession : session, work, options)
  }

  /** Begins a transaction, or sets a savepoint if one is open. End it with `commit` or `rollback`. */
  async begin(options?: TransactionMode): Promise<void> {
    return begin(this.session(), options)
  }

  /** Flushes, and commits what `begin` began. */
  async commit(): Promise<void> {
    return commit(this.session())
  }

  /** Undoes what followed `begin`, in the database and on the entities. */
  async rollback(): Promise<void> {
    return rollback(this.session())
  }

  /** Whether statements now go to a transaction, even one that has yet to begin. */
  isInTransaction(): boolean {
    return this.anySession().transaction !== undefined
  }

  /** Runs SQL, with `params` bound to its `?` marks. `get` returns the first row, and `run` the number affected. */
  execute<Row extends object = Record<string, unknown>>(
    sql: string,
    params?: readonly unknown[],
    method?: 'all',
  ): Promise<Row[]>
  execute<Row extends object = Record<string, unknown>>(
    sql: string,
    params: readonly unknown[],
    method: 'get',
  ): Promise<Row | undefined>
  execute<Row extends object = Record<string, unknown>>(
    sql: string,
    params: readonly unknown[],
    method: 'run',
  ): Promise<QueryResult<Row>>
  async execute(sql: string, params: readonly unknown[] = [], method = 'all'): Promise<unknown> {
    return execute(this.anySession(), sql, params, method)
  }

  /** Updates the matching rows with one statement, raises their version, and returns their number. */
  async nativeUpdate<T extends object>(
    entityName: EntityName<T>,
    where: FilterQuery<NoInfer<T>>,
    data: EntityData<NoInfer<T>>,
    options?: NativeOptions,
  ): Promise<number> {
    return nativeUpdate(this.anySession(), this.meta(entityName), where, data, options)
  }

  /** Removes the matching rows with one statement, even soft-deletable ones, and returns their number. */
  async nativeDelete<T extends object>(
    entityName: EntityName<T>,
    where: FilterQuery<NoInfer<T>>,
    options?: NativeOptions,
  ): Promise<number> {
    return nativeDelete(this.anySession(), this.meta(entityName), where, options)
  }

  createQueryBuilder<T extends object>(
    entityName: EntityName<T>,
    alias?: string,
    type?: ConnectionType,
  ): QueryBuilder<T> {
    const meta = this.meta(entityName)
    return new QueryBuilder(
      () => this.anySession(),
      meta,
      alias ?? `${/[a-z]/i.exec(meta.name)?.[0].toLowerCase() ?? 'e'}0`,
      type,
    )
  }

  /** Short for `createQueryBuilder`. */
  qb<T extends object>(entityName: EntityName<T>, alias?: string): QueryBuilder<T> {
    return this.createQueryBuilder(entityName, alias)
  }

  /** A knex whose queries run as `execute` does: in this manager's transaction, if it has one when they are sent. */
  getKnex(): Knex {
    return knexOver(this.ownSession.database.dialect, statement => this.anySession().execute(statement))
  }

  getRepository<T extends object>(entityName: EntityName<T>): RepositoryOf<T> {
    const meta = this.meta(entityName)
    const repositories = (this.#repositories ??= new Map())
    if (!repositories.has(meta)) repositories.set(meta, makeRepository(this, meta))
    return repositories.get(meta) as RepositoryOf<T>
  }

  /** Short for `getRepository`. */
  repo<T extends object>(entityName: EntityName<T>): RepositoryOf<T> {
    return this.getRepository(entityName)
  }

  /** Describes an entity's name, or the first of some entities. Any from another table would be taken for data. */
  #metaOf(subject: unknown): EntityMetadata | undefined {
    if (!Array.isArray(subject)) return this.meta(subject)
    if (subject.length === 0) return undefined
    const meta = this.ownSession.database.metadata.of(subject[0])
    if (subject.every(entity => isEntityOf(meta, entity))) return meta
    throw invalidOption('upsertMany and insertMany', 'a list without a name', 'entities of one table')
  }

  #schedule(entities: Entities, action: Scheduled): this {
    const session = this.session()
    session.checkOpen()
    const isList = Array.isArray(entities) || entities instanceof Set || membersIn(entities)
    const list = (isList ? [...(entities as Iterable<object>)] : [entities]).map(unwrap) as object[]
    const metas = list.map(entity => session.database.metadata.of(entity))
    for (const [index, entity] of list.entries()) session.schedule(entity, metas[index]!, action)
    return this
  }
}
