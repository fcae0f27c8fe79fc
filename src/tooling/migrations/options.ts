import type { EntityManager } from '../../orm/entity-manager.js'
import { checkChoice, checkFunctions, checkOptions, invalidOption } from '../../orm/options.js'
import type { FileOptions } from '../source.js'
import type { MigrationGenerator } from './generator.js'
import type { Migration } from './migration.js'

export type MigrationClass = new () => Migration

/** The `migrations` of a configuration. The default `path` is `migrations`. */
export interface MigrationsOptions extends FileOptions {
  /** The table of the migrations that have run. It may be `schema.table`. */
  tableName?: string
  /** Which files in the folder are migrations. */
  glob?: string
  /** In place of a folder, for bundlers. They run in this order. */
  migrationsList?: readonly (MigrationClass | { name: string; class: MigrationClass })[]
  /** `false` runs no migration in a transaction. */
  transactional?: boolean
  /** `false` commits each migration by itself. */
  allOrNothing?: boolean
  /** `false` makes each new migration from the database, and not from a snapshot file. */
  snapshot?: boolean
  snapshotName?: string
  /** Leaves the steps that could lose data out of new migrations. */
  safe?: boolean
  /** `false` keeps the table of an entity that is gone. */
  dropTables?: boolean
  /** Gives the name of a new migration. The names must sort in the order in which they are to run. */
  fileName?: (timestamp: string, name?: string) => string
  generator?: new () => MigrationGenerator
  /** Does not tell the logger of each migration. */
  silent?: boolean
}

/** Which migrations to run or revert. A name, or a list of names, stands for `only`. */
export interface MigrateOptions {
  /** Starts after this one; for `down`, before it. */
  from?: string
  /** Ends with this one. For `down`, `0` reverts all. */
  to?: string | 0
  only?: string | readonly string[]
  /** Another spelling of `only`. */
  migrations?: readonly string[]
  /** An entity manager that is in a transaction, of which the migrations are to be a part. */
  transaction?: EntityManager
}

/** A migration that is pending, or was run or reverted. */
export interface MigrationInfo {
  readonly name: string
  readonly path?: string
}

const FLAGS = ['transactional', 'allOrNothing', 'snapshot', 'safe', 'dropTables', 'silent'] as const
const TEXTS = ['path', 'pathTs', 'tableName', 'glob', 'snapshotName'] as const

export function checkMigrationsOptions(options: MigrationsOptions): void {
  const subject = 'migrations'
  checkOptions(subject, options, [...FLAGS, ...TEXTS, 'emit', 'migrationsList', 'fileName', 'generator'])
  for (const flag of FLAGS) checkChoice(subject, flag, options[flag], [true, false])
  for (const name of TEXTS)
    if (typeof (options[name] ?? '') !== 'string' || options[name] === '')
      throw invalidOption(subject, name, 'a string')
  checkChoice(subject, 'emit', options.emit, ['ts', 'js', 'cjs'])
  checkFunctions(subject, { fileName: options.fileName, generator: options.generator })
  if (!Array.isArray(options.migrationsList ?? [])) throw invalidOption(subject, 'migrationsList', 'an array')
}
