import { basename, join } from 'node:path'
import { invalidOption } from '../../orm/options.js'
import type { Orm } from '../../orm/orm.js'
import { diffSchemas, resultOf, reversed, type SchemaDiff } from '../../orm/schema/diff.js'
import { inSilence } from '../../orm/schema/lock.js'
import { DataLossError } from '../../orm/schema/plan.js'
import type { TableShape } from '../../orm/schema/shape.js'
import { checkAbsent, placesOf, wordsOf, writeSource } from '../source.js'
import { byName, listMigrations, type Entry } from './catalogue.js'
import { migrationState } from './errors.js'
import { MigrationGenerator, type MigrationDiff } from './generator.js'
import type { History } from './history.js'
import type { MigrationsOptions } from './options.js'
import { readSnapshot, writeSnapshot } from './snapshot.js'

/** A migration that was written. */
export interface MigrationResult {
  /** It is empty if there was nothing to change, and so no file was written. */
  readonly fileName: string
  readonly code: string
  readonly diff: MigrationDiff
}

const NO_DIFF: MigrationDiff = { up: [], down: [], losses: { up: [], down: [] } }

/** Works out and writes new migrations. */
export class Drafts {
  readonly #orm: Orm
  readonly #options: MigrationsOptions
  readonly #history: History
  readonly #target: MigrationGenerator['target']

  constructor(orm: Orm, options: MigrationsOptions, history: History) {
    const { write, language } = placesOf(orm, options, 'migrations')
    this.#orm = orm
    this.#options = options
    this.#history = history
    this.#target = { folder: write, language }
  }

  get #snapshotPath(): string {
    return join(this.#target.folder, `${this.#options.snapshotName ?? '.settle-snapshot'}.json`)
  }

  /** The sources, which may be ahead of what is compiled or listed. */
  async #existing(): Promise<Entry[]> {
    const files = await listMigrations({ glob: this.#options.glob }, this.#target.folder)
    return files.length > 0 ? files : listMigrations(this.#options, this.#target.folder)
  }

  /** From what the migrations leave, to what the entities ask for. */
  async difference(): Promise<SchemaDiff> {
    const { snapshot: isUsed = true, safe, dropTables = true } = this.#options
    const existing = await this.#existing()
    const snapshot = isUsed ? readSnapshot(this.#snapshotPath) : undefined
    if (snapshot && !existing.some(({ name }) => name === snapshot.migration)) {
      throw migrationState(
        `The snapshot includes ${snapshot.migration}, which is gone. Restore ${this.#snapshotPath} as it was before that, or delete it.`,
      )
    }
    if (snapshot) return this.#from(snapshot.tables, { safe, dropTables })

    const { schema, em } = this.#orm
    return inSilence(em.ownSession, async transaction => {
      const executed = (await this.#history.read(transaction)).map(row => row.name)
      const pending = existing.find(({ name }) => !executed.includes(name))
      if (!pending) return schema.compare(transaction, { safe })
      throw migrationState(
        `With no snapshot the database is compared, and ${pending.name} has not run there. Run it first.`,
      )
    })
  }

  async blank(name: string | undefined): Promise<MigrationResult> {
    return this.#write(NO_DIFF, name)
  }

  async next(name: string | undefined, allowDataLoss: boolean): Promise<MigrationResult> {
    const diff = await this.difference()
    if (diff.losses.length > 0 && !allowDataLoss) throw new DataLossError(diff.losses)
    return this.#fromDiff(diff, name)
  }

  /** @returns also whether the database has the tables already */
  async initial(name: string | undefined): Promise<[MigrationResult, isStored: boolean]> {
    const { schema, em, database } = this.#orm
    const [executed, live] = await inSilence(
      em.ownSession,
      async transaction =>
        [await this.#history.read(transaction), await schema.compare(transaction, { safe: true })] as const,
    )
    if (executed.length + (await this.#existing()).length > 0)
      throw migrationState('An initial migration must be the first, and there are migrations already.')
    const missing = live.kept.length > 0 ? database.dialect.schema.alter(live) : []
    if (missing.length > 0) {
      throw migrationState(
        `The database has tables of the entities, but they differ. Make the two agree first; an update would run:\n${missing.join(';\n')}`,
      )
    }
    // The names that indexes and constraints have there are the ones that later migrations must find.
    return [await this.#fromDiff(this.#from([], {}, resultOf(live)), name), live.kept.length > 0]
  }

  #from(
    tables: readonly TableShape[],
    options: MigrationsOptions,
    wanted = this.#orm.schema.tables('migrations'),
  ): SchemaDiff {
    const { schema } = this.#orm.database.dialect
    return diffSchemas({ home: schema.home, tables }, wanted, schema, options)
  }

  async #fromDiff(diff: SchemaDiff, name: string | undefined): Promise<MigrationResult> {
    const { schema } = this.#orm.database.dialect
    const [up, back] = [schema.alter(diff), reversed(diff, schema)]
    if (up.length === 0) return { fileName: '', code: '', diff: NO_DIFF }
    const result = await this.#write(
      { up, down: schema.alter(back), losses: { up: diff.losses, down: back.losses } },
      name,
    )
    if (this.#options.snapshot !== false)
      writeSnapshot(this.#snapshotPath, { migration: result.fileName.replace(/\.\w+$/, ''), tables: resultOf(diff) })
    return result
  }

  async #write(diff: MigrationDiff, title: string | undefined): Promise<MigrationResult> {
    const { fileName: nameOf = defaultName, generator: Generator = MigrationGenerator } = this.#options
    const last = (await this.#existing()).at(-1)?.name
    const name = nameOf(timestampAfter(last), title === undefined ? undefined : wordsOf(title).join('_') || undefined)
    if (typeof name !== 'string' || name === '' || name.startsWith('.') || basename(name) !== name)
      throw invalidOption('migrations', 'fileName', 'a function that gives a name with no folder')
    if (last !== undefined && byName(name, last) < 0)
      throw migrationState(`${name} would run before ${last}. Give "fileName" names that sort in order.`)

    const fileName = `${name}.${this.#target.language}`
    const className = wordsOf(name)
      .join('_')
      .replace(/^(?!Migration.)/, 'Migration_')
    const code = Object.assign(new Generator(), { target: this.#target }).generateMigrationFile(className, diff)
    checkAbsent(join(this.#target.folder, fileName))
    writeSource(join(this.#target.folder, fileName), code)
    return { fileName, code, diff }
  }
}

function defaultName(timestamp: string, name?: string): string {
  return `Migration${timestamp}${name ? `_${name}` : ''}`
}

/** Now, in UTC, or a second after the last migration if that is later. */
function timestampAfter(last = ''): string {
  const stamp = /\d{14}/.exec(last)?.[0].replace(/(....)(..)(..)(..)(..)(..)/, '$1-$2-$3T$4:$5:$6Z')
  return new Date(Math.max(Date.now(), Date.parse(stamp ?? '') + 1000 || 0))
    .toISOString()
    .replace(/\D/g, '')
    .slice(0, 14)
}
