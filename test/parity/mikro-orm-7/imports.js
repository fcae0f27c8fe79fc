import 'reflect-metadata'

export * from '@mikro-orm/core'
export * from '@mikro-orm/decorators/legacy'
export { EntityRepository, PostgreSqlDriver } from '@mikro-orm/postgresql'
export { SqliteDriver } from '@mikro-orm/sqlite'
