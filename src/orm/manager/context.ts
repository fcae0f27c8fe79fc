import { ValidationError } from '../errors.js'
import type { EventManager } from '../events/events.js'
import type { EntityName } from '../metadata/entity-schema.js'
import { MetadataStorage, type EntityInfo } from '../metadata/info.js'
import type { EntityMetadata } from '../metadata/model.js'
import { checkChoice, invalidOption } from '../options.js'
import { setFilterParams, type FilterOptions, type GlobalFilterOptions } from '../query/filters.js'
import { ambientSessions } from '../session/ambient.js'
import type { Session } from '../session/session.js'
import { FlushMode, withFilter, type Settings } from '../session/settings.js'
import { isPlainObject } from '../types/value-type.js'

/** `orm.em` forwards to the context that it is used in. Outside of any, it keeps entities only if it is allowed to. */
export type Role = 'fork' | 'global' | 'global with entities'

/** The part of an entity manager that finds the session for each call, and holds its settings. */
export abstract class ManagerContext {
  /** @internal */
  readonly ownSession: Session
  readonly #role: Role

  /** @internal */
  protected constructor(session: Session, role: Role) {
    this.ownSession = session
    this.#role = role
  }

  /** The schema of the entities that have `schema: '*'`. `fork` chooses it. */
  get schema(): string | undefined {
    return this.anySession().unitOfWork.settings.schema
  }

  /** Adds a filter to this manager and to those that are made from it. It is on by default. */
  addFilter(options: GlobalFilterOptions & { name: string }): void
  addFilter(name: string, cond: FilterOptions['cond'], entity?: GlobalFilterOptions['entity'], enabled?: boolean): void
  addFilter(
    first: string | GlobalFilterOptions,
    cond?: FilterOptions['cond'],
    entity?: GlobalFilterOptions['entity'],
    enabled?: boolean,
  ): void {
    const options = typeof first === 'string' ? { name: first, cond: cond!, entity, default: enabled } : first
    if (typeof options?.name !== 'string') throw invalidOption('addFilter', 'name', 'a string')
    const { unitOfWork, database } = this.anySession()
    unitOfWork.settings = withFilter(unitOfWork.settings, database.metadata, options.name, options)
  }

  /** Gives a filter its parameters in this context, or with `false` turns it off here. */
  setFilterParams(name: string, params: object | false): void {
    setFilterParams(this.session(), name, params)
  }

  getFilterParams<Params extends object = Record<string, unknown>>(name: string): Params | undefined {
    return (this.anySession().unitOfWork.settings.filterParams.get(name) || undefined) as Params | undefined
  }

  setFlushMode(flushMode: FlushMode = 'auto'): void {
    checkChoice('setFlushMode', 'flushMode', flushMode, Object.values(FlushMode))
    this.#change(this.anySession(), { flushMode })
  }

  /** Sets what the logger is given with each statement of this context. */
  setLoggerContext(loggerContext: Record<string, unknown>): void {
    if (!isPlainObject(loggerContext)) throw invalidOption('setLoggerContext', 'context', 'an object')
    this.#change(this.session(), { loggerContext })
  }

  getLoggerContext<Context extends object = Record<string, unknown>>(): Context {
    return { ...this.anySession().unitOfWork.settings.loggerContext } as Context
  }

  /** Describes all entities, or one. */
  getMetadata(): MetadataStorage
  getMetadata<T extends object>(entityName: EntityName<T>): EntityInfo<T>
  getMetadata(entityName?: EntityName<object>): MetadataStorage | EntityInfo<object> {
    const storage = new MetadataStorage(this.ownSession.database.metadata)
    return entityName === undefined ? storage : storage.get(entityName)
  }

  getEventManager(): EventManager {
    return this.ownSession.database.events
  }

  /** Forgets the results that were cached under a name. */
  clearCache(name: string): Promise<void> {
    return this.ownSession.database.cache.clear(name)
  }

  /** @internal */
  get isShared(): boolean {
    return this.#role !== 'fork'
  }

  /** @internal */
  currentSession(): Session {
    return this.session()
  }

  /** @internal */
  protected meta(entityName: unknown): EntityMetadata {
    return this.ownSession.database.metadata.get(entityName)
  }

  /** @internal The session for work that keeps entities. */
  protected session(): Session {
    const session = this.anySession()
    if (!this.isBareGlobal(session)) return session
    throw new ValidationError(
      'NO_CONTEXT',
      'The global entity manager would share its entities between all requests. Use it inside lifecycle() or ' +
        'RequestContext.create(), call orm.em.fork(), or set "allowGlobalContext".',
    )
  }

  /** @internal The innermost session around the running code that belongs to this manager. */
  protected anySession(): Session {
    const own = this.ownSession
    const belongs = (other: Session): boolean =>
      this.#role === 'fork'
        ? (other.unitOfWork === own.unitOfWork && other.depth > own.depth) || other.standsIn === own.unitOfWork
        : other.database === own.database
    let session = ambientSessions().findLast(belongs) ?? own
    while (session.merged) session = session.parent!
    return session
  }

  /** @internal */
  protected isBareGlobal(session: Session): boolean {
    return this.#role === 'global' && session === this.ownSession
  }

  #change({ unitOfWork }: Session, settings: Partial<Settings>): void {
    unitOfWork.settings = { ...unitOfWork.settings, ...settings }
  }
}
