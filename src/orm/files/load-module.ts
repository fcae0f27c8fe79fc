import { pathToFileURL } from 'node:url'
import { transpiledImport } from './transpile.js'

/** With these, Node says that it cannot run some TypeScript, or find a file by the name that TypeScript gives it. */
const CANNOT_RUN =
  /^ERR_(UNKNOWN_FILE_EXTENSION|UNSUPPORTED_(TYPESCRIPT_SYNTAX|DIR_IMPORT|NODE_MODULES_TYPE_STRIPPING)|MODULE_NOT_FOUND)$/

let transpilesAll = false

/** For a process that has loaded none of the user's files by itself. They then all share one copy of each other. */
export function transpileFromNowOn(): void {
  transpilesAll = true
}

/** Loads a file of the user's. Node goes first, so that the file gets the very entity classes that the application has. */
export async function loadModule(path: string): Promise<Record<string, unknown>> {
  if (transpilesAll) return transpiledImport(path)
  try {
    return (await import(/* webpackIgnore: true */ /* @vite-ignore */ pathToFileURL(path).href)) as Record<
      string,
      unknown
    >
  } catch (error) {
    const cannotRun = error instanceof SyntaxError || CANNOT_RUN.test((error as NodeJS.ErrnoException).code ?? '')
    if (cannotRun && /\.[cm]?ts$/.test(path)) return transpiledImport(path)
    throw error
  }
}

/** What a module exports, with the exports of CommonJS that come as its default. */
export function exportsOf(module: Record<string, unknown>): unknown[] {
  const values = Object.values(module)
  const nested = [module.default, ...values].flatMap(value =>
    Array.isArray(value) || (value === module.default && value?.constructor === Object)
      ? (Object.values(value) as unknown[])
      : [],
  )
  return [...new Set([module.default, ...values, ...nested])]
}
