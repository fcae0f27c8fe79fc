import { parseArgs } from 'node:util'
import { DriverException } from '../../orm/drivers/exceptions.js'
import { messageOf } from '../../orm/errors.js'
import { Orm } from '../../orm/orm.js'
import { EntityGenerator } from '../entity-generator/generator.js'
import { Migrator } from '../migrations/migrator.js'
import { SeedManager } from '../seeder/manager.js'
import type { Command, Flag } from './command.js'
import { loadProject } from './config.js'
import { MIGRATION_COMMANDS } from './migration-commands.js'
import { OTHER_COMMANDS } from './other-commands.js'
import { SCHEMA_COMMANDS } from './schema-commands.js'
import { Terminal, UsageError } from './terminal.js'
import { VERSION } from './version.js'

const COMMANDS = new Map(Object.entries({ ...MIGRATION_COMMANDS, ...SCHEMA_COMMANDS, ...OTHER_COMMANDS }))

const COMMON: Record<string, Flag> = {
  config: { help: 'the configuration, if it is not settle.config.ts or .js', value: 'file', short: 'c' },
  help: { help: 'show this', short: 'h' },
}

/** @returns the exit code: 0 for success, 1 for a failure or a failed check, and 2 where nothing was tried */
export async function main(args: readonly string[]): Promise<number> {
  const terminal = new Terminal()
  try {
    return (await dispatch(args, terminal)) === false ? 1 : 0
  } catch (error) {
    terminal.say(describe(error))
    return error instanceof UsageError ? 2 : 1
  } finally {
    terminal.rest()
  }
}

async function dispatch(args: readonly string[], terminal: Terminal): Promise<boolean | void> {
  const name = args.find((arg, at) => !arg.startsWith('-') && !['-c', '--config'].includes(args[at - 1]!))
  if (name === undefined || name === 'help')
    return terminal.print(args.includes('--version') || args.includes('-v') ? VERSION : overview())
  const command = COMMANDS.get(name)
  if (!command) throw new UsageError(`There is no command "${name}". For a list, run: settle --help`)

  const flags = { ...command.flags, ...COMMON }
  const { values, positionals } = parse(args.toSpliced(args.indexOf(name), 1), name, command, flags)
  if (values.help)
    return terminal.print(usage(`${name}${command.takes ? ` [${command.takes}]` : ''}`, command.help, flags))

  const project = await loadProject(values.config as string | undefined, terminal)
  const { options } = project
  const orm = await Orm.init({
    ...options,
    ...(command.needsNoEntities && { entities: [], entitiesTs: undefined, filters: undefined, subscribers: undefined }),
    extensions: [...(options.extensions ?? []), Migrator, SeedManager, EntityGenerator],
    logger: line =>
      line.startsWith('[migrator] ') ? terminal.progress(line.slice('[migrator] '.length)) : terminal.say(line),
  })
  try {
    orm.seeder.onStart = seeder => terminal.progress(`Running ${seeder}`)
    const has = (flag: string): boolean => values[flag] === true
    const value = (flag: string): string | undefined => values[flag] as string | undefined
    return await command.run({ orm, project, terminal, positionals, has, value })
  } finally {
    await orm.close()
  }
}

function parse(
  args: string[],
  name: string,
  command: Command,
  flags: Record<string, Flag>,
): { values: Record<string, unknown>; positionals: string[] } {
  const options = Object.entries(flags).map(
    ([flag, { value, short }]) => [flag, { type: value ? 'string' : 'boolean', ...(short && { short }) }] as const,
  )
  try {
    return parseArgs({ args, options: Object.fromEntries(options), allowPositionals: command.takes !== undefined })
  } catch (error) {
    throw new UsageError(`${messageOf(error).split(/\.\s/)[0]}. For the options, run: settle ${name} --help`)
  }
}

function overview(): string {
  const commands = [...COMMANDS].map(([name, { help }]) => `  ${name.padEnd(22)}${help}\n`)
  const codes = 'The exit code is 0 for success, 1 for a failure or a failed check, and 2 where nothing was tried.'
  return `${usage('<command>', commands.join('').trimEnd(), COMMON)}\n${codes}`
}

function usage(call: string, text: string, flags: Record<string, Flag>): string {
  const lines = Object.entries(flags).map(([name, { help, value, short }]) => {
    const flag = `${short ? `-${short},` : '   '} --${name}${value ? ` <${value}>` : ''}`
    return `  ${flag.padEnd(26)}${help}\n`
  })
  return `Usage: settle ${call} [options]\n\n${text}\n\n${lines.join('')}`
}

function describe(error: unknown): string {
  const message = messageOf(error).replace(/\n(Require stack:|\s+at )[^]*/, '')
  const reason = error instanceof Error && error.cause instanceof DriverException ? error.cause : error
  if (!(reason instanceof DriverException)) return message
  const hint = /database .* does not exist|unknown database/i.test(reason.message)
    ? 'To create it, run: settle database:create'
    : reason.detail
  return hint ? `${message}\n${hint}` : message
}
