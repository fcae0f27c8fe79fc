import { existsSync, readFileSync, renameSync } from 'node:fs'
import type { TableShape } from '../../orm/schema/shape.js'
import { writeSource } from '../source.js'
import { migrationState } from './errors.js'

const FORMAT = 1

/** The tables as the migrations up to one of them leave them. It is a stored format. */
interface Snapshot {
  readonly migration: string
  readonly tables: readonly TableShape[]
}

/** These say how a diff was made, and nothing of the tables. */
const PASSING = ['formerNames', 'normal', 'choice', 'items', 'foreign']

export function readSnapshot(path: string): Snapshot | undefined {
  if (!existsSync(path)) return undefined
  let stored: Partial<Snapshot> & { format?: unknown }
  try {
    stored = { ...(JSON.parse(readFileSync(path, 'utf8').trim()) as object) }
  } catch {
    throw damaged(path)
  }
  if (typeof stored.format === 'number' && stored.format > FORMAT)
    throw migrationState(`${path} was written by a newer version of Settle. Upgrade it.`)
  const isTable = (table: TableShape | null): boolean =>
    typeof table?.name === 'string' &&
    [table.columns, table.indexes, table.checks, table.foreignKeys].every(Array.isArray)
  if (
    stored.format !== FORMAT ||
    typeof stored.migration !== 'string' ||
    !Array.isArray(stored.tables) ||
    !stored.tables.every(isTable)
  )
    throw damaged(path)
  return stored as Snapshot
}

export function writeSnapshot(path: string, { migration, tables }: Snapshot): void {
  // In one order, so that two branches change different lines.
  const sorted = tables.toSorted((a, b) => (`${a.name} ${a.schema}` < `${b.name} ${b.schema}` ? -1 : 1))
  const text = JSON.stringify(
    { format: FORMAT, migration, tables: sorted },
    (key, value: unknown) => (PASSING.includes(key) ? undefined : value),
    2,
  )
  writeSource(`${path}.new`, `${text}\n`)
  renameSync(`${path}.new`, path)
}

function damaged(path: string): Error {
  return migrationState(
    `${path} is not a snapshot that Settle can read. After a merge conflict, delete it: the next migration is then made from the database.`,
  )
}
