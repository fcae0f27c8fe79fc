import { confirmDrop, databaseOf, FORCE, type Command, type Invocation } from './command.js'
import { bulleted, UsageError } from './terminal.js'

const MODES = {
  dump: { help: 'print the SQL', short: 'd' },
  run: { help: 'run it', short: 'r' },
  schema: { help: "work on the entities with schema '*', in this one", value: 'name' },
}

/** Prints the SQL if that is asked for, and says whether it is to be run. */
async function isToRun({ has, terminal }: Invocation, sql: () => Promise<string>): Promise<boolean> {
  if (!has('dump') && !has('run')) throw new UsageError('Add --dump to print the SQL, or --run to run it.')
  if (has('dump')) terminal.print(await sql())
  return has('run')
}

export const SCHEMA_COMMANDS: Record<string, Command> = {
  'database:create': {
    help: 'create the database unless it exists',
    needsNoEntities: true,
    async run({ orm, project, terminal }) {
      terminal.say(`${databaseOf(project)} ${(await orm.schema.ensureDatabase()) ? 'was created' : 'exists'}.`)
    },
  },

  'schema:create': {
    help: 'create the tables',
    flags: MODES,
    async run(invocation) {
      const { orm, terminal, value } = invocation
      const options = { schema: value('schema') }
      if (!(await isToRun(invocation, () => orm.schema.getCreateSchemaSQL(options)))) return
      terminal.progress('Creating the tables')
      await orm.schema.ensureDatabase()
      await orm.schema.create(options)
      terminal.say('The tables were created.')
    },
  },

  'schema:update': {
    help: 'make the tables fit the entities',
    flags: {
      ...MODES,
      safe: { help: 'leave out the steps that could lose data' },
      'drop-tables': { help: 'also drop the tables that no entity has' },
      force: FORCE,
    },
    async run(invocation) {
      const { orm, project, terminal, has, value } = invocation
      const options = { schema: value('schema'), safe: has('safe'), dropTables: has('drop-tables') }
      const runs = await isToRun(invocation, () => orm.schema.getUpdateSchemaSQL(options))
      const { statements, losses, leftAlone } = await orm.schema.diff(options)
      if (leftAlone.length > 0) terminal.say(`Left alone, since the entities do not have them:\n${bulleted(leftAlone)}`)
      if (statements.length === 0) return terminal.say('The tables fit the entities.')
      if (!runs) return
      if (losses.length > 0)
        await terminal.confirm(`This loses data in ${databaseOf(project)}. It:\n${bulleted(losses)}`, has('force'))
      terminal.progress(`Running ${statements.length} statement${statements.length === 1 ? '' : 's'}`)
      await orm.schema.update({ ...options, allowDataLoss: losses.length > 0 })
      terminal.say('The tables were updated.')
    },
  },

  'schema:drop': {
    help: 'drop the tables of the entities',
    flags: { ...MODES, force: FORCE },
    async run(invocation) {
      const { orm, terminal, value } = invocation
      const options = { schema: value('schema') }
      if (!(await isToRun(invocation, () => orm.schema.getDropSchemaSQL(options)))) return
      await confirmDrop(invocation, orm.schema.tables('schema:drop', options))
      terminal.progress('Dropping the tables')
      await orm.schema.drop(options)
      terminal.say('The tables were dropped.')
    },
  },
}
