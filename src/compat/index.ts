export * from '../index.js'
export * from '../decorators/legacy.js'
export { Orm as MikroORM } from '../orm/orm.js'
export { wrapTsFpDiMikroorm } from './wrap-ts-fp-di-mikroorm.js'
