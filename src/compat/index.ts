import './older-methods.js'

export * from '../index.js'
export * from '../decorators/legacy.js'
export { EntityManager as SqlEntityManager, SqliteDriver as BetterSqliteDriver } from '../index.js'
export { BaseEntity } from './base-entity.js'
export { EntitySchema } from './entity-schema.js'
export { defineConfig, MikroORM, ReflectMetadataProvider, type Options } from './mikro-orm.js'
export { EagerProps, HiddenProps, LoadStrategy, OptionalProps, PopulateHint, PrimaryKeyProp } from './type-helpers.js'
export type {
  AnyEntity,
  Constructor,
  Dictionary,
  EntityProperty,
  Hidden,
  Opt,
  Primary,
  RequiredEntityData,
} from './type-helpers.js'
export * from './types.js'
export { wrapTsFpDiMikroorm } from './wrap-ts-fp-di-mikroorm.js'
