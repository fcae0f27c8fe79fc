import { assign, type AssignOptions } from './entity/assign.js'
import { createEntity } from './entity/create.js'
import type { EntityData } from './entity/data.js'
import type { EntityState } from './entity/state.js'
import { ValidationError } from './errors.js'
import type { EntityName } from './metadata/entity-schema.js'
import type { EntityMetadata } from './metadata/metadata.js'
import { checkOptions } from './options.js'
import type { FilterQuery, Primary } from './query/filter-query.js'
import {
  count,
  find,
  findOne,
  findOneOrFail,
  reload,
  type FindAllOptions,
  type FindOneOptions,
  type FindOneOrFailOptions,
  type FindOptions,
} from './query/find.js'
import { keyRow } from './query/keys.js'
import { execute, nativeDelete, nativeUpdate, type QueryResult } from './query/native.js'
import { ambientSessions } from './session/ambient.js'
import type { Database } from './session/database.js'
import { Session } from './session/session.js'
import { transactional, type TransactionOptions } from './session/transactional.js'
import { flush } from './unit-of-work/flush.js'
import { reference } from './unit-of-work/hydrate.js'
import { UnitOfWork } from './unit-of-work/unit-of-work.js'
import { upsert } from './unit-of-work/upsert.js'

/** `orm.em` forwards to the context that it is used in. Outside of any, it keeps entities only if it is allowed to. */
type Role = 'fork' | 'global' | 'global with entities'

/** Loads and saves entities. It returns one object for each row, and a flush writes what has changed on them. */
export class EntityManager {
  /** @internal */
  readonly ownSession: Session
  readonly #role: Role

  private constructor(session: Session, role: Role) {
    this.ownSession = session
    this.#role = role
  }

  /** @internal */
  static open(database: Database, role: Role = 'fork'): EntityManager {
    const unitOfWork = new UnitOfWork(database.metadata)
    const makeManager = (session: Session): EntityManager => new EntityManager(session, session.parent ? 'fork' : role)
    return (unitOfWork.em = new Session(database, unitOfWork, makeManager).em)
  }

  /** The entities that match a condition. */
  async find<T extends object>(
    entityName: EntityName<T>,
    where: FilterQuery<NoInfer<T>>,
    options?: FindOptions<NoInfer<T>>,
  ): Promise<T[]> {
    return find(this.#session(), this.#meta(entityName), where, options)
  }

  /** All entities of a kind, or those that match `options.where`. */
  async findAll<T extends object>(entityName: EntityName<T>, options: FindAllOptions<NoInfer<T>> = {}): Promise<T[]> {
    const { where = {}, ...rest } = options
    return find(this.#session(), this.#meta(entityName), where, rest)
  }

  /** The first entity that matches, or `null`. One that is loaded already is found by its key with no query. */
  async findOne<T extends object>(
    entityName: EntityName<T>,
    where: FilterQuery<NoInfer<T>>,
    options?: FindOneOptions<NoInfer<T>>,
  ): Promise<T | null> {
    return findOne(this.#session(), this.#meta(entityName), where, options)
  }

  /** As `findOne`, but it throws `NotFoundError` where that returns `null`. */
  async findOneOrFail<T extends object>(
    entityName: EntityName<T>,
    where: FilterQuery<NoInfer<T>>,
    options?: FindOneOrFailOptions<NoInfer<T>>,
  ): Promise<T> {
    return findOneOrFail(this.#session(), this.#meta(entityName), where, options)
  }

  /** How many rows match. */
  async count<T extends object>(
    entityName: EntityName<T>,
    where?: FilterQuery<NoInfer<T>>,
    options?: Record<string, never>,
  ): Promise<number> {
    checkOptions('count', options, [])
    return count(this.#anySession(), this.#meta(entityName), where === undefined ? {} : where)
  }

  /** Makes an entity through its constructor and, unless `persist` is false, schedules it to be saved. */
  create<T extends object>(
    entityName: EntityName<T>,
    data: EntityData<NoInfer<T>>,
    options?: { persist?: boolean },
  ): T {
    checkOptions('create', options, ['persist'])
    const entity = createEntity(this.#meta(entityName), data, this) as T
    if (options?.persist !== false) this.persist(entity)
    return entity
  }

  /** Sets values and markers on an entity, and returns it. */
  assign<T extends object>(entity: T, data: NoInfer<EntityData<T> | Partial<T>>, options?: AssignOptions): T {
    return assign(entity, data, options)
  }

  /** An entity that has only its primary key, made with no query. It can be changed or removed like a loaded one. */
  getReference<T extends object>(
    entityName: EntityName<T>,
    key: Primary | EntityData<NoInfer<T>>,
    options?: Record<string, never>,
  ): T {
    checkOptions('getReference', options, [])
    const meta = this.#meta(entityName)
    return reference(this.#session().unitOfWork, meta, keyRow(meta, key)) as T
  }

  /** Schedules entities to be saved by the next flush. */
  persist(entities: object | Iterable<object>): this {
    return this.#schedule(entities, 'persist')
  }

  /** Schedules entities to be deleted by the next flush. */
  remove(entities: object | Iterable<object>): this {
    return this.#schedule(entities, 'remove')
  }

  /** Writes every change to the entities that this manager knows: all of them, or none. */
  async flush(): Promise<void> {
    return flush(this.#session())
  }

  /** Inserts a row, or updates the one with the same primary or unique key, at once. It works as `$forUpsert` does. */
  async upsert<T extends object>(
    entityName: EntityName<T>,
    data: EntityData<NoInfer<T>> | NoInfer<T>,
    options?: Record<string, never>,
  ): Promise<T> {
    checkOptions('upsert', options, [])
    return (await upsert(this.#session(), this.#meta(entityName), [data]))[0] as T
  }

  /** Forgets every entity, and with them their unsaved changes. */
  clear(): void {
    this.#session().unitOfWork.clear()
  }

  /** A new entity manager, with no entities and no transaction. It is not saved by a lifecycle: flush it yourself. */
  fork(options?: { clear?: true }): EntityManager {
    checkOptions('fork', options?.clear ? { ...options, clear: undefined } : options, [])
    return EntityManager.open(this.ownSession.database)
  }

  /**
   * Runs `work` and then a flush in one transaction, or in a savepoint if one is open. If that fails, the entities
   * that this manager knows go back to what they were before.
   */
  async transactional<T>(work: (em: EntityManager) => T | Promise<T>, options?: TransactionOptions): Promise<T> {
    const session = this.#anySession()
    return transactional(this.#isBareGlobal(session) ? this.fork().ownSession : session, work, options)
  }

  /** Whether statements now go to a transaction, even one that has yet to begin. */
  isInTransaction(): boolean {
    return this.#anySession().transaction !== undefined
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
    return execute(this.#anySession(), sql, params, method)
  }

  /** Updates the matching rows with one statement, raises their version, and returns their number. */
  async nativeUpdate<T extends object>(
    entityName: EntityName<T>,
    where: FilterQuery<NoInfer<T>>,
    data: EntityData<NoInfer<T>>,
    options?: Record<string, never>,
  ): Promise<number> {
    checkOptions('nativeUpdate', options, [])
    return nativeUpdate(this.#anySession(), this.#meta(entityName), where, data)
  }

  /** Deletes the matching rows with one statement, and returns their number. */
  async nativeDelete<T extends object>(
    entityName: EntityName<T>,
    where: FilterQuery<NoInfer<T>>,
    options?: Record<string, never>,
  ): Promise<number> {
    checkOptions('nativeDelete', options, [])
    return nativeDelete(this.#anySession(), this.#meta(entityName), where)
  }

  /** @internal */
  reload(state: EntityState): Promise<boolean> {
    return reload(this.#anySession(), state)
  }

  #schedule(entities: object | Iterable<object>, action: 'persist' | 'remove'): this {
    const session = this.#session()
    session.checkOpen()
    const list = Array.isArray(entities) || entities instanceof Set ? [...(entities as Iterable<object>)] : [entities]
    const metas = list.map(entity => session.database.metadata.of(entity))
    for (const [index, entity] of list.entries()) session.schedule(entity, metas[index]!, action)
    return this
  }

  #meta(entityName: unknown): EntityMetadata {
    return this.ownSession.database.metadata.get(entityName)
  }

  /** The session for work that keeps entities. */
  #session(): Session {
    const session = this.#anySession()
    if (!this.#isBareGlobal(session)) return session
    throw new ValidationError(
      'NO_CONTEXT',
      'The global entity manager would share its entities between all requests. Use it inside lifecycle() or ' +
        'RequestContext.create(), call orm.em.fork(), or set "allowGlobalContext".',
    )
  }

  /** The innermost session around the running code that belongs to this manager. */
  #anySession(): Session {
    const own = this.ownSession
    const belongs = (other: Session): boolean =>
      this.#role === 'fork'
        ? other.unitOfWork === own.unitOfWork && other.depth > own.depth
        : other.database === own.database
    let session = ambientSessions().findLast(belongs) ?? own
    while (session.merged) session = session.parent!
    return session
  }

  #isBareGlobal(session: Session): boolean {
    return this.#role === 'global' && session === this.ownSession
  }
}
