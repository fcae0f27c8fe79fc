import type { Options as CurrentOptions } from '../orm/config.js'
import { checkChoice, checkOptions } from '../orm/options.js'
import { Orm } from '../orm/orm.js'
import type { SchemaGenerator } from '../orm/schema/schema-generator.js'

/** What `metadataProvider` takes. Emitted types are always read. */
export class ReflectMetadataProvider {}

/** For each option that Settle has no need of, the values that say what it does anyway. */
const IMPLIED = {
  metadataProvider: [ReflectMetadataProvider],
  forceUtcTimezone: [true],
  validate: [true],
  strict: [true],
  validateRequired: [true],
  persistOnCreate: [true],
  implicitTransactions: [true],
  loadStrategy: ['select-in'],
  colors: [false],
} as const

/** The configuration of an ORM, with the options of MikroORM that change nothing here. */
export type Options<_Driver = unknown> = CurrentOptions & {
  [Name in keyof typeof IMPLIED]?:
    (typeof IMPLIED)[Name][number] | (Name extends 'metadataProvider' | 'loadStrategy' ? never : boolean)
} & {
  /** The older name of `preferTs`. */
  tsNode?: boolean
  discovery?: { warnWhenNoEntities?: false; disableDynamicFileAccess?: boolean }
}

/** Gives a configuration its types, and puts it in the words that `Orm.init` and the command take. */
export function defineConfig({ tsNode, discovery, ...options }: Options): CurrentOptions {
  checkOptions('discovery', discovery, ['warnWhenNoEntities', 'disableDynamicFileAccess'])
  for (const [name, values] of Object.entries(IMPLIED)) {
    checkChoice('MikroORM.init', name, Reflect.get(options, name), values)
    Reflect.deleteProperty(options, name)
  }
  return { preferTs: tsNode, ...options }
}

/** An `Orm` with MikroORM's name, options and older methods. */
export class MikroORM<_Driver = unknown> extends Orm {
  static override async init<_Driver = unknown>(options: Options): Promise<MikroORM> {
    return (await super.init(defineConfig(options))) as MikroORM
  }

  getSchemaGenerator(): SchemaGenerator {
    return this.schema
  }

  getMigrator(): Orm['migrator'] {
    return this.migrator
  }

  getSeeder(): Orm['seeder'] {
    return this.seeder
  }

  getEntityGenerator(): Orm['entityGenerator'] {
    return this.entityGenerator
  }

  /** Whether the database answers, and if not, why. */
  async checkConnection(): Promise<{ ok: true } | { ok: false; reason: string; error: Error }> {
    return this.em
      .fork()
      .execute('select 1')
      .then(
        () => ({ ok: true }),
        (error: Error) => ({ ok: false, reason: error.message, error }),
      )
  }
}
