import { inspect } from 'node:util'
import type { Result, Statement } from '../drivers/driver.js'
import { warn } from '../errors.js'

/** `query` logs each statement, and `query-params` adds the values bound to it. */
export type LoggerNamespace = 'query' | 'query-params'

export interface LoggerOptions {
  /** `true` logs everything, bound values included. */
  debug?: boolean | readonly LoggerNamespace[]
  /** Receives each line. The default is `console.log`. */
  logger?: (message: string) => void
}

export class QueryLog {
  readonly enabled: boolean
  readonly #showsValues: boolean
  readonly #write: (message: string) => void

  constructor({ debug = false, logger = message => console.log(message) }: LoggerOptions) {
    this.enabled = debug === true || (debug !== false && debug.includes('query'))
    this.#showsValues = debug === true || (debug !== false && debug.includes('query-params'))
    this.#write = logger
  }

  /** @param result absent if the statement failed */
  record({ sql, params }: Statement, milliseconds: number, result: Result | undefined): void {
    const values =
      this.#showsValues && params?.length
        ? ` -- ${inspect(params, { breakLength: Infinity, compact: true, maxStringLength: 200 })}`
        : ''
    try {
      this.#write(`[query] ${sql}${values} [took ${Math.round(milliseconds)} ms${outcome(result)}]`)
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
