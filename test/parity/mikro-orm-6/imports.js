export * from '@mikro-orm/postgresql'
export { Migration, Migrator } from '@mikro-orm/migrations'
