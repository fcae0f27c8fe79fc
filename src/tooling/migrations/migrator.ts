import { EventEmitter } from 'node:events'
import { EntityManager } from '../../orm/entity-manager.js'
import { tell } from '../../orm/errors.js'
import { checkOptions, invalidOption } from '../../orm/options.js'
import type { Orm } from '../../orm/orm.js'
import { inSilence } from '../../orm/schema/lock.js'
import { placesOf } from '../source.js'
import { choose, listMigrations, type Entry } from './catalogue.js'
import { Drafts, type MigrationResult } from './drafts.js'
import { bareName, History, type MigrationRow } from './history.js'
import { checkMigrationsOptions, type MigrateOptions, type MigrationInfo, type MigrationsOptions } from './options.js'
import { runMigrations, underLock, type Run } from './run.js'

declare module '../../orm/extensions.js' {
  interface Services {
    migrator: Migrator
  }
  interface ServiceOptions {
    migrations?: MigrationsOptions
  }
}

/** What kind of migration to write. */
export interface CreateMigrationOptions {
  /** Goes into its file name. */
  name?: string
  /** Writes one with no statements, for you to fill in. */
  blank?: boolean
  /** Writes the whole schema as the first migration, and marks it as run if the database has those tables. */
  initial?: boolean
  /** Lets it drop tables and columns, and narrow types. */
  allowDataLoss?: boolean
  /** Another folder than the configured one. */
  path?: string
}

type MigratorEvent = 'migrating' | 'migrated' | 'reverting' | 'reverted'
type Selection = string | readonly string[] | MigrateOptions

const EVENTS = {
  up: { started: 'migrating', finished: 'migrated' },
  down: { started: 'reverting', finished: 'reverted' },
} as const

const infoOf = ({ name, path }: Entry): MigrationInfo => (path === undefined ? { name } : { name, path })

/** Creates, runs and reverts migrations. List it in `extensions`, and reach it as `orm.migrator`. */
export class Migrator {
  /** @internal */
  readonly history: History
  readonly #orm: Orm
  readonly #options: MigrationsOptions
  readonly #events = new EventEmitter()
  #last: Promise<unknown> = Promise.resolve()

  private constructor(orm: Orm) {
    this.#orm = orm
    this.#options = orm.options.migrations ?? {}
    checkMigrationsOptions(this.#options)
    this.history = new History(orm.database.dialect, this.#options.tableName, orm.options.schema)
  }

  static register(orm: Orm): void {
    orm.services.set('migrator', new Migrator(orm))
  }

  /** Writes the migration that brings the schema in line with the entities, with its `down`. */
  create(options?: CreateMigrationOptions): Promise<MigrationResult>
  create(path?: string, blank?: boolean, initial?: boolean, name?: string): Promise<MigrationResult>
  async create(
    first?: CreateMigrationOptions | string,
    ...[isBlank, isInitial, title]: [boolean?, boolean?, string?]
  ): Promise<MigrationResult> {
    const options = typeof first === 'object' ? first : { path: first, blank: isBlank, initial: isInitial, name: title }
    checkOptions('migrator.create', options, ['name', 'blank', 'initial', 'allowDataLoss', 'path'])
    const { name, blank, initial, path, allowDataLoss } = options
    if (blank && initial) throw invalidOption('migrator.create', 'blank', 'left out for an initial migration')
    const drafts = this.#drafts(path)
    return this.#inTurn(async () => {
      if (!initial) return blank ? drafts.blank(name) : drafts.next(name, allowDataLoss === true)
      const [result, isStored] = await drafts.initial(name)
      if (isStored) await this.logMigration(result.fileName)
      return result
    })
  }

  /** Short for `create({ initial: true })`. */
  createInitial(path?: string, name?: string): Promise<MigrationResult> {
    return this.create({ initial: true, path, name })
  }

  /** Whether the entities have changes that no migration has. */
  async checkSchema(): Promise<boolean> {
    return this.#orm.database.dialect.schema.alter(await this.#drafts().difference()).length > 0
  }

  /** Runs the pending migrations, or some of them, and returns those that it ran. */
  up(selection?: Selection): Promise<MigrationInfo[]> {
    return this.#migrate('up', selection)
  }

  /** Reverts the last migration, or those that are asked for, and returns them. */
  down(selection?: Selection): Promise<MigrationInfo[]> {
    return this.#migrate('down', selection)
  }

  /** The migrations that have run, in that order. */
  getExecuted(): Promise<MigrationRow[]> {
    return inSilence(this.#orm.em.ownSession, transaction => this.history.read(transaction))
  }

  async getPending(): Promise<MigrationInfo[]> {
    return this.preview('up', {})
  }

  /** Marks a migration as run, without running it. */
  async logMigration(name: string): Promise<void> {
    await underLock(this.#context('up'), async transaction => {
      await this.history.ensure(transaction)
      const isLogged = (await this.history.read(transaction)).some(row => row.name === bareName(name))
      if (!isLogged) await this.history.add(transaction, bareName(name))
    })
  }

  /** Marks a migration as pending, without reverting it. */
  async unlogMigration(name: string): Promise<void> {
    await underLock(this.#context('down'), transaction => this.history.remove(transaction, bareName(name)))
  }

  /** Listens for the start or the end of each migration. At its end, its transaction may still be open. */
  on(event: MigratorEvent, listener: (migration: MigrationInfo) => unknown): this {
    this.#events.on(event, listener)
    return this
  }

  off(event: MigratorEvent, listener: (migration: MigrationInfo) => unknown): this {
    this.#events.off(event, listener)
    return this
  }

  /** @internal What `up` or `down` would take now. */
  async preview(direction: 'up' | 'down', options: MigrateOptions): Promise<MigrationInfo[]> {
    const executed = (await this.getExecuted()).map(row => row.name)
    return choose(direction, await this.entries(), executed, options).map(infoOf)
  }

  /** @internal */
  entries(): Promise<Entry[]> {
    return listMigrations(this.#options, placesOf(this.#orm, this.#options, 'migrations').read)
  }

  async #migrate(direction: 'up' | 'down', selection: Selection = {}): Promise<MigrationInfo[]> {
    const subject = `migrator.${direction}`
    const options = (
      typeof selection === 'string' || Array.isArray(selection) ? { only: selection } : selection
    ) as MigrateOptions
    checkOptions(subject, options, ['from', 'to', 'only', 'migrations', 'transaction'])
    const { transaction: em, migrations, only = migrations } = options
    if (direction === 'up' && options.to === 0) throw invalidOption(subject, 'to', 'the name of a migration')
    const session = em instanceof EntityManager ? em.currentSession() : undefined
    if (em && (!session?.transaction || session.database !== this.#orm.database))
      throw invalidOption(subject, 'transaction', 'an entity manager of this ORM that is in a transaction')

    const run = async (): Promise<MigrationInfo[]> => {
      const all = await this.entries()
      const context = { ...this.#context(direction), parent: session?.transaction }
      return (await runMigrations(context, executed => choose(direction, all, executed, { ...options, only }))).map(
        infoOf,
      )
    }
    return session ? session.exclusively(run) : this.#inTurn(run)
  }

  #context(direction: 'up' | 'down'): Run {
    const { em, database } = this.#orm
    const say = (line: string): void => void (this.#options.silent || database.log.say(`[migrator] ${line}`))
    const report: Run['report'] = (moment, entry) => {
      if (moment === 'waiting') return say('Waiting for another process to finish changing the schema')
      const event = EVENTS[direction][moment]
      if (moment === 'started') say(`${direction === 'up' ? 'Running' : 'Reverting'} ${entry!.name}`)
      void tell(() => this.#events.emit(event, infoOf(entry!)))
    }
    return {
      session: em.fork().ownSession,
      history: this.history,
      options: this.#options,
      direction,
      parent: undefined,
      report,
    }
  }

  #drafts(path?: string): Drafts {
    return new Drafts(
      this.#orm,
      path === undefined ? this.#options : { ...this.#options, path, pathTs: undefined },
      this.history,
    )
  }

  /** The database's lock does not keep apart two calls that share a connection. */
  #inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#last.then(work)
    this.#last = result.catch(() => {})
    return result
  }
}
