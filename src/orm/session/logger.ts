import { inspect } from 'node:util'
import type { Result, Statement } from '../drivers/driver.js'
import { warn } from '../errors.js'

/** `query` logs each statement, and `query-params` adds the values bound to it. */
export type LoggerNamespace = 'query' | 'query-params'

export interface LoggerOptions {
  /** `true` logs everything, bound values included. */
  debug?: boolean | readonly LoggerNamespace[]
  /** Receives each line, and the logger context of its manager and its query. The default prints the line. */
  logger?: (message: string, context: Record<string, unknown>) => void
}

export class QueryLog {
  readonly enabled: boolean
  readonly #showsValues: boolean
  readonly #write: NonNullable<LoggerOptions['logger']>

  constructor({ debug = false, logger = message => console.log(message) }: LoggerOptions) {
    this.enabled = debug === true || (debug !== false && debug.includes('query'))
    this.#showsValues = debug === true || (debug !== false && debug.includes('query-params'))
    this.#write = logger
  }

  /** @param result absent if the statement failed */
  record(
    { sql, params, logging }: Statement,
    milliseconds: number,
    result: Result | undefined,
    context: Record<string, unknown> | undefined,
  ): void {
    const values =
      this.#showsValues && params?.length
        ? ` -- ${inspect(params, { breakLength: Infinity, compact: true, maxStringLength: 200 })}`
        : ''
    try {
      const label = logging?.label === undefined ? '' : `(${logging.label}) `
      this.#write(`[query] ${label}${sql}${values} [took ${Math.round(milliseconds)} ms${outcome(result)}]`, {
        ...context,
        ...logging?.context,
      })
    } catch (error) {
      // A broken logger must not make a committed write look like a failed one.
      warn(error)
    }
  }
}

function outcome(result: Result | undefined): string {
  if (!result) return ', failed'
  const plural = result.count === 1 ? '' : 's'
  if (result.command === 'SELECT') return `, ${result.count} result${plural}`
  return ['INSERT', 'UPDATE', 'DELETE'].includes(result.command) ? `, ${result.count} row${plural} affected` : ''
}
