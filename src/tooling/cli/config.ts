import { existsSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import type { Options } from '../../orm/config.js'
import { loadModule, transpileFromNowOn } from '../../orm/files/load-module.js'
import { loadEnv } from './env.js'
import { UsageError, type Terminal } from './terminal.js'

const NAMES = ['ts', 'mts', 'cts', 'js', 'mjs', 'cjs'].map(ending => `settle.config.${ending}`)

export interface Project {
  readonly configFile: string
  readonly envFiles: readonly string[]
  readonly options: Options
}

export async function loadProject(given: string | undefined, terminal: Terminal): Promise<Project> {
  const configFile = given === undefined ? findConfig(process.cwd()) : resolve(given)
  if (!configFile || !existsSync(configFile)) {
    throw new UsageError(
      configFile
        ? `There is no file ${configFile}.`
        : 'There is no settle.config.ts or settle.config.js in this folder or above it. Write one, or name it with --config:\n\n' +
            "  export default { entities: ['./src/entities'], clientUrl: process.env.DATABASE_URL }",
    )
  }
  const envFiles = [...new Set([resolve('.env'), join(dirname(configFile), '.env')])].filter(existsSync)
  for (const file of envFiles) {
    for (const [name, value] of Object.entries(loadEnv(file))) if (/pass|secret|token/i.test(name)) terminal.hide(value)
  }

  transpileFromNowOn()
  // CommonJS that was compiled from a module has its default inside another.
  const defaultOf = (value: unknown): unknown => (value as { default?: unknown } | null)?.default ?? value
  const exported = defaultOf(defaultOf(await loadModule(configFile)))
  const options = (await (typeof exported === 'function' ? (exported as () => unknown)() : exported)) as
    Options | undefined
  if (
    typeof options !== 'object' ||
    !options ||
    Array.isArray(options) ||
    !('entities' in options || 'clientUrl' in options || 'dbName' in options)
  )
    throw new UsageError(`${configFile} must export the options of Orm.init as its default.`)
  terminal.hide(options.password)
  terminal.hide(/:\/\/[^:/]*:(.+)@/.exec(String(options.clientUrl))?.[1])
  const baseDir = resolve(dirname(configFile), options.baseDir ?? '')
  return { configFile, envFiles, options: { preferTs: true, ...options, entities: options.entities ?? [], baseDir } }
}

function findConfig(folder: string): string | undefined {
  const found = NAMES.map(name => join(folder, name)).find(existsSync)
  return found ?? (dirname(folder) === folder ? undefined : findConfig(dirname(folder)))
}
