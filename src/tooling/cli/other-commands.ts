import { diagramOf } from '../diagram.js'
import type { GenerateOptions } from '../entity-generator/generator.js'
import { placesOf } from '../source.js'
import { databaseOf, type Command } from './command.js'
import { UsageError } from './terminal.js'
import { VERSION } from './version.js'

export const OTHER_COMMANDS: Record<string, Command> = {
  'seeder:create': {
    help: 'write a new seeder',
    takes: 'name',
    needsNoEntities: true,
    async run({ orm, terminal, positionals }) {
      if (positionals.length !== 1) throw new UsageError('Give one name, as in: settle seeder:create Database')
      terminal.say(`Wrote ${await orm.seeder.create(positionals[0]!)}.`)
    },
  },

  'seeder:run': {
    help: 'run these seeders, or the default one',
    takes: 'seeders',
    flags: { class: { help: 'another way to name one', value: 'name' } },
    async run({ orm, terminal, positionals, value }) {
      await orm.seeder.seedString(...positionals, ...[value('class') ?? []].flat())
      terminal.say('The database was seeded.')
    },
  },

  'generate-entities': {
    help: 'write entities for the tables of the database',
    needsNoEntities: true,
    flags: {
      dump: { help: 'print them', short: 'd' },
      save: { help: 'write a file for each', short: 's' },
      path: { help: 'into this folder', value: 'folder', short: 'p' },
      schema: { help: 'read only this schema', value: 'name' },
      decorators: { help: 'write classes, with legacy or es decorators', value: 'style' },
      force: { help: 'replace files that exist', short: 'f' },
    },
    async run({ orm, terminal, has, value }) {
      if (!has('dump') && !has('save'))
        throw new UsageError('Add --dump to print the entities, or --save to write them.')
      const decorators = value('decorators') as GenerateOptions['decorators']
      terminal.progress('Reading the tables')
      const sources = await orm.entityGenerator.generate({
        save: has('save'),
        overwrite: has('force') || undefined,
        path: value('path'),
        schema: value('schema'),
        decorators,
        entityDefinition: decorators && 'decorators',
      })
      if (has('dump')) terminal.print(sources.join('\n'))
      terminal.say(
        `${has('save') ? 'Wrote' : 'Found'} ${sources.length} ${sources.length === 1 ? 'entity' : 'entities'}.`,
      )
    },
  },

  diagram: {
    help: 'print the model as a Mermaid ER diagram',
    async run({ orm, terminal }) {
      terminal.print(diagramOf(orm))
    },
  },

  debug: {
    help: 'show what was found, and try the connection',
    async run({ orm, project, terminal }) {
      const show = (name: string, value: string): void =>
        terminal.print(terminal.masked(`${name.padEnd(15)}${value || 'none'}`))
      show('Settle', `${VERSION}, on Node ${process.versions.node}`)
      show('configuration', project.configFile)
      show('.env', project.envFiles.join(', '))
      show('entities', orm.database.metadata.all.map(({ name }) => name).join(', '))
      show(
        'migrations',
        `${(await orm.migrator.entries()).length} in ${placesOf(orm, orm.options.migrations ?? {}, 'migrations').read}`,
      )
      show('database', databaseOf(project))
      await orm.connect()
      show('connection', 'works')
    },
  },
}
