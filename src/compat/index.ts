export * from '../index.js'
export { Entity, Enum, Index, PrimaryKey, Property, Unique } from '../decorators/legacy.js'
export { Orm as MikroORM } from '../orm/orm.js'
export { wrapTsFpDiMikroorm } from './wrap-ts-fp-di-mikroorm.js'
