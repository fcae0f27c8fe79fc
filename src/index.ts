export { discard, em, onPersist, onRollback } from './state/current.js'
export { LifecycleEndedError } from './state/errors.js'
export { lifecycle } from './state/lifecycle.js'
export type { LifecycleOptions } from './state/options.js'
export type { ContainerReader } from './state/walk.js'

export { defineConfig, type Options } from './orm/config.js'
export { PGliteDriver } from './orm/drivers/pglite/driver.js'
export { PostgreSqlDriver } from './orm/drivers/postgresql/driver.js'
export { EntityManager } from './orm/entity-manager.js'
export { Orm } from './orm/orm.js'
export type { SchemaGenerator } from './orm/schema/schema-generator.js'
export { RequestContext } from './orm/session/request-context.js'
export { IsolationLevel, type TransactionOptions } from './orm/session/transactional.js'

export { defineEntity } from './orm/metadata/define-entity.js'
export type { EntityClass, EntityOptions, IndexOptions, PropertyOptions } from './orm/metadata/definition.js'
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
export { p, type PropertyBuilder } from './orm/metadata/property-builder.js'
export { Type, type TypedProperty } from './orm/types/custom.js'

export type { AssignOptions } from './orm/entity/assign.js'
export { entityConstructor } from './orm/entity/construct.js'
export type { EntityData, EntityDTO, EntityKey } from './orm/entity/data.js'
export { fromInput } from './orm/entity/from-input.js'
export type { Markers } from './orm/entity/markers.js'
export { patch } from './orm/entity/patch.js'
export { wrap, type WrappedEntity } from './orm/entity/wrap.js'

export type { FilterQuery, FilterValue, ObjectQuery, OperatorMap } from './orm/query/filter-query.js'
export type { FindAllOptions, FindOneOptions, FindOneOrFailOptions, FindOptions } from './orm/query/find.js'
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
  SyntaxErrorException,
  TableExistsException,
  TableNotFoundException,
  UniqueConstraintViolationException,
} from './orm/drivers/exceptions.js'
