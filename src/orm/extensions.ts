import { ValidationError } from './errors.js'
import type { Orm } from './orm.js'

/** What `extensions` lists, such as `Migrator`. */
export interface Extension {
  register(orm: Orm): void
}

/** Each entry of the tooling adds its own service here, so that the ORM need not know them. */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type
export interface Services {}

/** And here, the options that it reads. */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type
export interface ServiceOptions {}

export type Service<Name> = Name extends keyof Services ? Services[Name] : unknown

/** The table of the migrations that have run. It has MikroORM's name, so that an existing history just goes on. */
export const HISTORY_TABLE = 'mikro_orm_migrations'

const SOURCES = {
  migrator: "Migrator from 'settle-orm/migrations'",
  seeder: "SeedManager from 'settle-orm/seeder'",
  entityGenerator: "EntityGenerator from 'settle-orm/entity-generator'",
}

export function serviceOf<Name extends keyof typeof SOURCES>(orm: Orm, name: Name): Service<Name> {
  if (orm.services.has(name)) return orm.services.get(name) as Service<Name>
  throw new ValidationError(
    'MISSING_EXTENSION',
    `orm.${name} needs an extension. Add ${SOURCES[name]} to "extensions".`,
  )
}
