import { basename } from 'node:path'
import { findFiles } from '../../orm/files/find-files.js'
import { exportsOf, loadModule } from '../../orm/files/load-module.js'
import { migrationState } from './errors.js'
import { bareName } from './history.js'
import type { MigrateOptions, MigrationClass, MigrationInfo, MigrationsOptions } from './options.js'

export interface Entry extends MigrationInfo {
  /** A file is loaded only when it is to run, so one that has run long ago need not even compile. */
  load(): Promise<MigrationClass>
}

export const byName = new Intl.Collator('en', { numeric: true }).compare

/** All the migrations that there are, in the order in which they run. */
export async function listMigrations(
  { migrationsList, glob = '*' }: MigrationsOptions,
  folder: string,
): Promise<Entry[]> {
  const entries =
    migrationsList?.map(listed) ??
    (await findFiles(glob, folder))
      .map(path => ({
        name: bareName(basename(path)),
        path,
        load: async () => migrationIn(path, exportsOf(await loadModule(path))),
      }))
      .sort((a, b) => byName(a.name, b.name))
  const twin = entries.find(({ name }, at) => entries.findIndex(other => other.name === name) < at)
  if (!twin) return entries
  throw migrationState(
    `Two migrations are named ${twin.name}. Keep compiled files apart from their sources, with "path" and "pathTs".`,
  )
}

function listed(entry: NonNullable<MigrationsOptions['migrationsList']>[number], at: number): Entry {
  const migration = migrationIn(`migrationsList[${at}]`, [typeof entry === 'function' ? entry : entry?.class])
  if (!entry.name) throw migrationState(`migrationsList[${at}] has no name. Give it as { name, class }.`)
  return { name: bareName(entry.name), load: async () => migration }
}

function migrationIn(place: string, values: readonly unknown[]): MigrationClass {
  const found = values.filter(
    value => typeof value === 'function' && typeof Reflect.get(value.prototype ?? {}, 'up') === 'function',
  ) as MigrationClass[]
  if (found.length === 1 && 'perform' in found[0]!.prototype) return found[0]!
  throw migrationState(`${place} must give one class that extends Migration from 'settle-orm/migrations'.`)
}

/** The migrations that a call asks for, in the order in which to take them. */
export function choose(
  direction: 'up' | 'down',
  all: readonly Entry[],
  executed: readonly string[],
  { from, to, only }: MigrateOptions,
): Entry[] {
  const named = (name: string): Entry => {
    const entry = all.find(each => each.name === bareName(String(name)))
    if (entry) return entry
    throw migrationState(`There is no migration named ${JSON.stringify(name)}.`)
  }
  const checked = (name: string): string =>
    executed.includes(bareName(String(name))) ? bareName(name) : named(name).name
  const line = direction === 'up' ? all.map(entry => entry.name) : [...new Set(executed)].reverse()
  const placeOf = (name: string): number => {
    if (line.includes(checked(name))) return line.indexOf(checked(name))
    throw migrationState(direction === 'up' ? `The file of ${name} is gone.` : `${name} has not run.`)
  }
  const wanted = only === undefined ? undefined : [only].flat().map(name => line[placeOf(name)])
  const start = from === undefined ? 0 : placeOf(from) + 1
  const isOneStep = direction === 'down' && to === undefined && !wanted
  const end = to === undefined || to === 0 ? (isOneStep ? start + 1 : Infinity) : placeOf(to) + 1
  return line
    .slice(start, end)
    .filter(name => (wanted?.includes(name) ?? true) && executed.includes(name) === (direction === 'down'))
    .map(named)
}
