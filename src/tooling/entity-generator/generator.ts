import { resolve } from 'node:path'
import { HISTORY_TABLE } from '../../orm/extensions.js'
import { checkChoice, checkOptions } from '../../orm/options.js'
import type { Orm } from '../../orm/orm.js'
import { inSilence } from '../../orm/schema/lock.js'
import { tableLabel, type TableShape } from '../../orm/schema/shape.js'
import { checkAbsent, writeSource } from '../source.js'
import { printClass, printSchema } from './print.js'
import { Surveyor } from './surveyor.js'

declare module '../../orm/extensions.js' {
  interface Services {
    entityGenerator: EntityGenerator
  }
  interface ServiceOptions {
    entityGenerator?: GenerateOptions
  }
}

/** Which tables to read, and how to write their entities. */
export interface GenerateOptions {
  /** The default is `defineEntity`. */
  entityDefinition?: 'defineEntity' | 'decorators'
  /** The default is `legacy`; `es` is for standard decorators. */
  decorators?: 'legacy' | 'es'
  /** Writes a file for each entity. */
  save?: boolean
  /** The folder for those. The default is `generated-entities`. */
  path?: string
  /** Replaces files that exist. */
  overwrite?: boolean
  /** The one schema to read. The default is all. */
  schema?: string
  /** Names, `schema.table`, or patterns for names. */
  takeTables?: readonly (string | RegExp)[]
  skipTables?: readonly (string | RegExp)[]
  /** `false` leaves out the other side of each relation. */
  bidirectionalRelations?: boolean
  /** `false` makes links hold entities, and not `Ref`s. */
  identifiedReferences?: boolean
}

const FLAGS = ['save', 'overwrite', 'bidirectionalRelations', 'identifiedReferences'] as const

/** Writes entities for the tables of a database. List it in `extensions`, and reach it as `orm.entityGenerator`. */
export class EntityGenerator {
  readonly #orm: Orm

  private constructor(orm: Orm) {
    this.#orm = orm
  }

  static register(orm: Orm): void {
    orm.services.set('entityGenerator', new EntityGenerator(orm))
  }

  /** Returns the source of each entity. The logger is told of each table that can have none. */
  async generate(given: GenerateOptions = {}): Promise<string[]> {
    const { database, schema, em, options: config } = this.#orm
    const options = {
      ...config.entityGenerator,
      ...Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined)),
    }
    checkOptions('entityGenerator', options, [
      ...FLAGS,
      'entityDefinition',
      'decorators',
      'path',
      'schema',
      'takeTables',
      'skipTables',
    ])
    for (const flag of FLAGS) checkChoice('entityGenerator', flag, options[flag], [true, false])
    checkChoice('entityGenerator', 'entityDefinition', options.entityDefinition, ['defineEntity', 'decorators'])
    checkChoice('entityGenerator', 'decorators', options.decorators, ['legacy', 'es'])
    const { takeTables, skipTables = [], bidirectionalRelations = true, identifiedReferences = true } = options

    const schemas = options.schema === undefined ? undefined : [options.schema]
    const { home, tables } = await inSilence(em.ownSession, runner =>
      database.dialect.schema.introspect(runner, schemas),
    )
    const own = [config.migrations?.tableName ?? HISTORY_TABLE, 'settle_outbox']
    const chosen = tables.filter(
      table => !table.isView && isAmong(table, takeTables ?? [/^/]) && !isAmong(table, [...skipTables, ...own]),
    )
    for (const table of chosen.filter(({ primaryKey }) => !primaryKey))
      database.log.say(`[entity-generator] ${tableLabel(table)} has no primary key, so it gets no entity`)

    const surveyor = new Surveyor({ home, tables: chosen.filter(table => table.primaryKey) }, schema.conventions, {
      bidirectionalRelations,
      identifiedReferences,
    })
    const files = surveyor.survey().map(entity => ({
      path: resolve(config.baseDir, options.path ?? 'generated-entities', `${entity.name}.ts`),
      code:
        options.entityDefinition === 'decorators'
          ? printClass(entity, options.decorators ?? 'legacy')
          : printSchema(entity),
    }))
    if (options.save && !options.overwrite) for (const { path } of files) checkAbsent(path)
    if (options.save) for (const { path, code } of files) writeSource(path, code)
    return files.map(file => file.code)
  }
}

function isAmong(table: TableShape, list: readonly (string | RegExp)[]): boolean {
  return list.some(entry =>
    typeof entry === 'string' ? [table.name, tableLabel(table)].includes(entry) : table.name.search(entry) >= 0,
  )
}
