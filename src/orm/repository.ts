import type { EntityManager } from './entity-manager.js'
import type { AssignOptions } from './entity/assign.js'
import type { EntityData } from './entity/data.js'
import type { EntityName } from './metadata/entity-schema.js'
import type { EntityMetadata } from './metadata/model.js'
import { invalidOption } from './options.js'
import type { QueryBuilder } from './query-builder/query-builder.js'
import type { Cursor, FindByCursorOptions } from './query/cursor.js'
import type { NativeOptions } from './query/direct-write.js'
import type { FilterQuery, Primary } from './query/filter-query.js'
import type { Loaded } from './query/loaded.js'
import type {
  FindAllOptions,
  FindOneOptions,
  FindOneOrFailOptions,
  FindOptions,
  QueryOptions,
} from './query/read-options.js'
import type { StreamOptions } from './query/stream.js'
import type { UpsertOptions } from './unit-of-work/conflict-rule.js'

/** Declare `[EntityRepositoryType]?: MyRepository` on an entity class, and `getRepository` returns that type. */
export const EntityRepositoryType = Symbol('EntityRepositoryType')

export type RepositoryOf<T extends object> = typeof EntityRepositoryType extends keyof T
  ? NonNullable<T[typeof EntityRepositoryType]>
  : EntityRepository<T>

/** The methods of an entity manager for one entity. Extend it, and name the subclass as the entity's `repository`. */
export class EntityRepository<T extends object> {
  constructor(
    protected readonly em: EntityManager,
    protected readonly entityName: EntityName<T>,
  ) {}

  getEntityManager(): EntityManager {
    return this.em
  }

  getEntityName(): string {
    return this.em.getMetadata(this.entityName).className
  }

  find<Hint extends string = never, Fields extends string = '*', Excluded extends string = never>(
    where: FilterQuery<T>,
    options?: FindOptions<T, Hint, Fields, Excluded>,
  ): Promise<Loaded<T, Hint, Fields, Excluded>[]> {
    return this.em.find(this.entityName, where, options)
  }

  findAll<Hint extends string = never, Fields extends string = '*', Excluded extends string = never>(
    options?: FindAllOptions<T, Hint, Fields, Excluded>,
  ): Promise<Loaded<T, Hint, Fields, Excluded>[]> {
    return this.em.findAll(this.entityName, options)
  }

  findAndCount<Hint extends string = never, Fields extends string = '*', Excluded extends string = never>(
    where: FilterQuery<T>,
    options?: FindOptions<T, Hint, Fields, Excluded>,
  ): Promise<[Loaded<T, Hint, Fields, Excluded>[], number]> {
    return this.em.findAndCount(this.entityName, where, options)
  }

  findOne<Hint extends string = never, Fields extends string = '*', Excluded extends string = never>(
    where: FilterQuery<T>,
    options?: FindOneOptions<T, Hint, Fields, Excluded>,
  ): Promise<Loaded<T, Hint, Fields, Excluded> | null> {
    return this.em.findOne(this.entityName, where, options)
  }

  findOneOrFail<Hint extends string = never, Fields extends string = '*', Excluded extends string = never>(
    where: FilterQuery<T>,
    options?: FindOneOrFailOptions<T, Hint, Fields, Excluded>,
  ): Promise<Loaded<T, Hint, Fields, Excluded>> {
    return this.em.findOneOrFail(this.entityName, where, options)
  }

  findByCursor<Hint extends string = never, Fields extends string = '*', Excluded extends string = never>(
    options: FindByCursorOptions<T, Hint, Fields, Excluded>,
  ): Promise<Cursor<Loaded<T, Hint, Fields, Excluded>>> {
    return this.em.findByCursor(this.entityName, options)
  }

  stream<Hint extends string = never, Fields extends string = '*', Excluded extends string = never>(
    options?: StreamOptions<T, Hint, Fields, Excluded>,
  ): AsyncGenerator<Loaded<T, Hint, Fields, Excluded>, void> {
    return this.em.stream(this.entityName, options)
  }

  count(where?: FilterQuery<T>, options?: QueryOptions): Promise<number> {
    return this.em.count(this.entityName, where, options)
  }

  create(data: EntityData<T>, options?: { persist?: boolean }): T {
    return this.em.create(this.entityName, data, options)
  }

  getReference(key: Primary | EntityData<T>): T {
    return this.em.getReference(this.entityName, key)
  }

  merge(data: EntityData<T> | T, options?: { refresh?: boolean }): T {
    return this.em.merge(this.entityName, data, options)
  }

  assign(entity: T, data: EntityData<T> | Partial<T>, options?: AssignOptions): T {
    return this.getEntityManager().assign(entity, data, options)
  }

  map(row: object): T {
    return this.em.map(this.entityName, row)
  }

  insert<Key = Primary>(data: EntityData<T> | T): Promise<Key> {
    return this.em.insert(this.entityName, data)
  }

  insertMany<Key = Primary>(data: readonly (EntityData<T> | T)[]): Promise<Key[]> {
    return this.em.insertMany(this.entityName, data)
  }

  upsert(data: EntityData<T> | T, options?: UpsertOptions<T>): Promise<T> {
    return this.em.upsert(this.entityName, data, options)
  }

  upsertMany(data: readonly (EntityData<T> | T)[], options?: UpsertOptions<T>): Promise<T[]> {
    return this.em.upsertMany(this.entityName, data, options)
  }

  nativeUpdate(where: FilterQuery<T>, data: EntityData<T>, options?: NativeOptions): Promise<number> {
    return this.em.nativeUpdate(this.entityName, where, data, options)
  }

  nativeDelete(where: FilterQuery<T>, options?: NativeOptions): Promise<number> {
    return this.em.nativeDelete(this.entityName, where, options)
  }

  createQueryBuilder(alias?: string): QueryBuilder<T> {
    return this.em.createQueryBuilder(this.entityName, alias)
  }

  qb(alias?: string): QueryBuilder<T> {
    return this.em.qb(this.entityName, alias)
  }
}

export function makeRepository(em: EntityManager, meta: EntityMetadata): EntityRepository<object> {
  const given = meta.repository?.() ?? em.ownSession.database.defaults.entityRepository ?? EntityRepository
  if (given === EntityRepository || (typeof given === 'function' && given.prototype instanceof EntityRepository)) {
    return new (given as typeof EntityRepository<object>)(em, meta.class)
  }
  throw invalidOption(meta.name, 'repository', 'a function that returns a subclass of EntityRepository')
}
