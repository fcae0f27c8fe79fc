export { discard, em, onPersist, onRollback } from './state/current.js'
export { LifecycleEndedError } from './state/errors.js'
export type { LifecycleEvent } from './state/diagnostics.js'
export type { QueryEvent } from './orm/session/logger.js'
export { lifecycle } from './state/lifecycle.js'
export type { LifecycleOptions } from './state/options.js'
export type { ContainerReader } from './state/walk.js'

export { defineConfig, type Options } from './orm/config.js'
export type {
  Connection,
  ConnectionOptions,
  Driver,
  DriverClass,
  Result as StatementResult,
  Statement,
} from './orm/drivers/driver.js'
export { MariaDbDriver, MySqlDriver } from './orm/drivers/mysql/driver.js'
export { SqliteDriver } from './orm/drivers/sqlite/driver.js'
export type { ConnectionType } from './orm/session/replicas.js'
export { PGliteDriver } from './orm/drivers/pglite/driver.js'
export { PostgreSqlDriver } from './orm/drivers/postgresql/driver.js'
export { EntityManager } from './orm/entity-manager.js'
export { EntityRepository, EntityRepositoryType } from './orm/repository.js'
export { FlushMode, type ForkOptions } from './orm/session/settings.js'
export { Orm } from './orm/orm.js'
export { DataLossError } from './orm/schema/plan.js'
export type { SchemaChanges, SchemaGenerator, UpdateSchemaOptions } from './orm/schema/schema-generator.js'
export { RequestContext } from './orm/session/request-context.js'
export { IsolationLevel, TransactionPropagation, type TransactionOptions } from './orm/session/transactional.js'

export { defineEntity } from './orm/metadata/define-entity.js'
export { Cascade, DeferMode, ReferenceKind } from './orm/metadata/relation-options.js'
export type { EntityInfo, MetadataStorage, PropertyInfo } from './orm/metadata/info.js'
export type {
  CheckOptions,
  EntityClass,
  EntityOptions,
  IndexOptions,
  PropertyOptions,
  SoftDeleteOptions,
} from './orm/metadata/definition.js'
export {
  EntitySchema,
  type EntityName,
  type EntitySchemaOptions,
  type InferEntity,
} from './orm/metadata/entity-schema.js'
export {
  AbstractNamingStrategy,
  EntityCaseNamingStrategy,
  UnderscoreNamingStrategy,
  type NamingStrategy,
} from './orm/metadata/naming.js'
export { p } from './orm/metadata/builders.js'
export type { PropertyBuilder } from './orm/metadata/property-builder.js'
export type { CollectionBuilder, EmbeddedBuilder, ToOneBuilder } from './orm/metadata/relation-builder.js'
export { Type, type TypedProperty } from './orm/types/custom.js'

export type { AssignOptions } from './orm/entity/assign.js'
export { Collection, type LoadedCollection } from './orm/entity/collection.js'
export { ref, rel } from './orm/entity/ref.js'
export { Reference, type LoadedReference, type Ref, type Rel } from './orm/entity/reference.js'
export { serialize, type SerializeOptions } from './orm/entity/serialize.js'
export { entityConstructor } from './orm/entity/construct.js'
export type { EntityData, EntityDTO, EntityKey } from './orm/entity/data.js'
export { fromInput } from './orm/entity/from-input.js'
export type { Markers } from './orm/entity/markers.js'
export { patch } from './orm/entity/patch.js'
export { wrap, type WrappedEntity } from './orm/entity/wrap.js'

export type { FilterQuery, FilterValue, ObjectQuery, OperatorMap } from './orm/query/filter-query.js'
export type { FindAllOptions, FindOneOptions, FindOneOrFailOptions, FindOptions } from './orm/query/read-options.js'
export type { Cursor, FindByCursorOptions } from './orm/query/cursor.js'
export { SOFT_DELETABLE_FILTER, type FilterOptions } from './orm/query/filters.js'
export type { AutoPath, Loaded } from './orm/query/loaded.js'
export { raw, sql, type RawFragment } from './orm/query/raw.js'
export type { CacheAdapter } from './orm/query/result-cache.js'
export type { StreamOptions } from './orm/query/stream.js'
export type { QueryBuilder } from './orm/query-builder/query-builder.js'
export type { UpsertOptions } from './orm/unit-of-work/conflict-rule.js'
export { ChangeSetType, type ChangeSet } from './orm/events/change-view.js'
export type {
  EventArgs,
  EventSubscriber,
  FlushEventArgs,
  FlushEventArgs as TransactionEventArgs,
} from './orm/events/events.js'
export { LockMode } from './orm/query/locks.js'
export type { QueryResult } from './orm/query/native.js'
export { QueryOrder, type QueryOrderMap } from './orm/query/ordering.js'

export {
  AfterCommitError,
  CommitUnknownError,
  ConflictingWritesError,
  MetadataError,
  NotFoundError,
  OptimisticLockError,
  SettleError,
  TransactionStateError,
  ValidationError,
} from './orm/errors.js'
export {
  CheckConstraintViolationException,
  ConnectionException,
  ConstraintViolationException,
  DatabaseObjectExistsException,
  DatabaseObjectNotFoundException,
  DeadlockException,
  DriverException,
  ForeignKeyConstraintViolationException,
  InvalidFieldNameException,
  LockWaitTimeoutException,
  NonUniqueFieldNameException,
  NotNullConstraintViolationException,
  ReadOnlyException,
  ServerException,
  StatementTimeoutException,
  SyntaxErrorException,
  TableExistsException,
  TableNotFoundException,
  UniqueConstraintViolationException,
} from './orm/drivers/exceptions.js'
