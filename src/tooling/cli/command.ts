import type { Orm } from '../../orm/orm.js'
import { tableLabel, type TableName } from '../../orm/schema/shape.js'
import type { Project } from './config.js'
import { bulleted, type Terminal } from './terminal.js'

export interface Flag {
  readonly help: string
  /** What the help calls its value. Without one it is a switch. */
  readonly value?: string
  readonly short?: string
}

export interface Invocation {
  readonly orm: Orm
  readonly project: Project
  readonly terminal: Terminal
  readonly positionals: readonly string[]
  readonly has: (flag: string) => boolean
  readonly value: (flag: string) => string | undefined
}

export interface Command {
  readonly help: string
  /** What the help calls its further arguments, if it takes any. */
  readonly takes?: string
  readonly flags?: Readonly<Record<string, Flag>>
  /** It reads no entity, so it works before there are any. */
  readonly needsNoEntities?: boolean
  /** @returns false if what it checks does not hold */
  run(invocation: Invocation): Promise<boolean | void>
}

export const FORCE: Flag = { help: 'do not ask before losing data', short: 'f' }

/** Throws unless the user agrees to lose the tables, or has given `--force`. */
export function confirmDrop({ project, terminal, has }: Invocation, tables: readonly TableName[]): Promise<void> {
  return terminal.confirm(
    `This drops, in ${databaseOf(project)}, with all their rows, and with the views and foreign keys that depend on them:\n${bulleted(tables.map(tableLabel))}`,
    has('force'),
  )
}

/** Where a command is about to work, with no password. */
export function databaseOf({ options: { clientUrl, dbName, host } }: Project): string {
  return [clientUrl?.replace(/\/\/.*@/, '//').replace(/\?.*/, ''), dbName, host && `on ${host}`]
    .filter(Boolean)
    .join(' ')
}
