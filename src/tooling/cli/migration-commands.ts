import type { Orm } from '../../orm/orm.js'
import { changingSchema, inSilence, runDdl } from '../../orm/schema/lock.js'
import { DataLossError } from '../../orm/schema/plan.js'
import { enumsOf, tableKey, type TableName } from '../../orm/schema/shape.js'
import type { MigrateOptions, MigrationInfo } from '../migrations/options.js'
import { confirmDrop, databaseOf, FORCE, type Command, type Invocation } from './command.js'
import { bulleted, UsageError } from './terminal.js'

const RANGE = {
  from: { help: 'start after this migration', value: 'name' },
  to: { help: 'end with this one; 0 reverts all', value: 'name', short: 't' },
  only: { help: 'take just these, separated by commas', value: 'names', short: 'o' },
}

function rangeOf({ value }: Invocation): MigrateOptions {
  return { from: value('from'), to: value('to') === '0' ? 0 : value('to'), only: value('only')?.split(/[, ]+/) }
}

const namesOf = (migrations: readonly MigrationInfo[]): string[] => migrations.map(({ name }) => name)
const counted = ({ length }: readonly unknown[]): string => `${length} migration${length === 1 ? '' : 's'}`

export const MIGRATION_COMMANDS: Record<string, Command> = {
  'migration:create': {
    help: 'write a migration from the changes to the entities',
    flags: {
      name: { help: 'a name for its file', value: 'name', short: 'n' },
      blank: { help: 'write an empty one', short: 'b' },
      initial: { help: 'write the whole schema, and mark it as run if the tables exist', short: 'i' },
      dump: { help: 'also print its SQL', short: 'd' },
      force: FORCE,
    },
    async run({ orm, terminal, has, value }) {
      const options = { name: value('name'), blank: has('blank'), initial: has('initial') }
      const { fileName, diff } = await orm.migrator.create(options).catch(async (error: unknown) => {
        if (!(error instanceof DataLossError)) throw error
        const warning = `This migration will lose data when it runs. For a new name, give "renamedFrom". It:\n${bulleted(error.losses)}`
        await terminal.confirm(warning, has('force'))
        return orm.migrator.create({ ...options, allowDataLoss: true })
      })
      if (has('dump')) terminal.print(diff.up.map(sql => `${sql};\n`).join(''))
      terminal.say(
        fileName ? `Wrote ${fileName}.` : 'The migrations have all that the entities ask for. Nothing was written.',
      )
    },
  },

  'migration:up': {
    help: 'run the pending migrations',
    flags: RANGE,
    async run(invocation) {
      const done = await invocation.orm.migrator.up(rangeOf(invocation))
      invocation.terminal.say(done.length > 0 ? `Ran ${counted(done)}.` : 'No migration is pending.')
    },
  },

  'migration:down': {
    help: 'revert the last migration',
    flags: { ...RANGE, force: FORCE },
    async run(invocation) {
      const { orm, project, terminal, has } = invocation
      const only = namesOf(await orm.migrator.preview('down', rangeOf(invocation)))
      if (only.length === 0) return terminal.say('There is no migration to revert.')
      await terminal.confirm(
        `This reverts, in ${databaseOf(project)}, with whatever data they hold:\n${bulleted(only)}`,
        has('force'),
      )
      terminal.say(`Reverted ${counted(await orm.migrator.down({ only }))}.`)
    },
  },

  'migration:list': {
    help: 'list the migrations that have run',
    async run({ orm, terminal }) {
      const rows = await orm.migrator.getExecuted()
      if (rows.length === 0) terminal.say('No migration has run.')
      terminal.print(rows.map(row => `${row.executed_at?.toISOString()}  ${row.name}`).join('\n'))
    },
  },

  'migration:pending': {
    help: 'list the migrations that have not',
    async run({ orm, terminal }) {
      const pending = await orm.migrator.getPending()
      if (pending.length === 0) terminal.say('No migration is pending.')
      terminal.print(namesOf(pending).join('\n'))
    },
  },

  'migration:check': {
    help: 'fail if the entities have changes that no migration has',
    async run({ orm, terminal }) {
      const isBehind = await orm.migrator.checkSchema()
      terminal.say(
        isBehind ? 'The entities have changed. Run settle migration:create.' : 'The migrations are up to date.',
      )
      return !isBehind
    },
  },

  'migration:fresh': {
    help: 'drop the tables, and run all migrations again',
    takes: 'seeders',
    flags: { seed: { help: 'then run these seeders, or the default one' }, force: FORCE },
    async run(invocation) {
      const { orm, terminal, positionals, has } = invocation
      if (positionals.length > 0 && !has('seed')) throw new UsageError('The names of seeders go with --seed.')
      const seeders = has('seed') ? await orm.seeder.find(positionals) : []
      await orm.schema.ensureDatabase()
      const { tables, enums } = await madeByMigrations(orm)
      if (tables.length > 0) {
        await confirmDrop(invocation, tables)
        await changingSchema(orm.em.ownSession, runner =>
          runDdl(orm.em.ownSession, runner, orm.database.dialect.schema.drop(tables, enums)),
        )
      }
      terminal.say(`Ran ${counted(await orm.migrator.up())}.`)
      if (seeders.length > 0) await orm.seeder.seed(...seeders)
    },
  },
}

/** The tables and enum types that exist, of the entities, of the history, and of the migrations that say that they create them. */
async function madeByMigrations({
  schema,
  migrator,
  em,
  database,
}: Orm): Promise<{ tables: TableName[]; enums: TableName[] }> {
  const sources: string[] = []
  for (const entry of await migrator.entries()) sources.push(String(await entry.load()))
  const created =
    /(?:create\s*(?:table|type)(?:\s+if\s+not\s+exists)?|rename\s+to)[\s(]+(?:([^\s(),.]+)\.)?([^\s(),;]+)/gi
  const bare = (name: string | undefined): string | undefined => name?.replace(/["'`\\]/g, '')
  const named = [...sources.join().matchAll(created)].map(([, inSchema, name]) => ({
    schema: bare(inSchema),
    name: bare(name)!,
  }))
  const wanted = schema.tables('migration:fresh')
  const own = [...wanted, ...enumsOf(wanted), migrator.history.table, ...named]
  const schemas = [...new Set(own.map(table => table.schema))]
  const {
    home,
    tables,
    enums = [],
  } = await inSilence(em.ownSession, runner => database.dialect.schema.introspect(runner, schemas))
  const keys = new Set(own.map(each => tableKey(each, home)))
  const isOwn = (name: TableName): boolean => keys.has(tableKey(name, home))
  return { tables: tables.filter(table => !table.isView && isOwn(table)), enums: enums.filter(isOwn) }
}
