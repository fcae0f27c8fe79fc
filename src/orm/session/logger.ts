import { channel } from 'node:diagnostics_channel'
import { inspect } from 'node:util'
import type { Result, Statement } from '../drivers/driver.js'
import { failureOf, warn, type Failure } from '../errors.js'

/** `query` logs each statement, and `query-params` adds the values bound to it wherever it is shown. */
type LoggerNamespace = 'query' | 'query-params'

export interface LoggerOptions {
  /** `true` logs everything, bound values included. */
  debug?: boolean | readonly LoggerNamespace[]
  /** Receives each line, and the logger context of its manager and its query. The default prints the line. */
  logger?: (message: string, context: Record<string, unknown>) => void
  /** Logs the statements that take this many milliseconds or more, whatever `debug` says. */
  slowQueryThreshold?: number
}

/** What the diagnostics channel `settle:query` gets when a statement has finished. */
export interface QueryEvent {
  readonly sql: string
  /** Present only with the `debug` namespace `query-params`. */
  readonly params?: readonly unknown[]
  readonly milliseconds: number
  /** How many rows were returned or changed. */
  readonly rows: number | undefined
  readonly error: Failure | undefined
  readonly context: Record<string, unknown>
}

const queries = channel('settle:query')

export class QueryLog {
  readonly #enabled: boolean
  readonly #showsValues: boolean
  readonly #slowFrom: number
  readonly #write: NonNullable<LoggerOptions['logger']>

  constructor({
    debug = false,
    logger = message => console.log(message),
    slowQueryThreshold = Infinity,
  }: LoggerOptions) {
    this.#enabled = debug === true || (debug !== false && debug.includes('query'))
    this.#showsValues = debug === true || (debug !== false && debug.includes('query-params'))
    this.#slowFrom = slowQueryThreshold
    this.#write = logger
  }

  /** Passes on a line that is not about a statement. */
  say(message: string, context: Record<string, unknown> = {}): void {
    try {
      this.#write(message, context)
    } catch (error) {
      // A broken logger must not make a committed write look like a failed one.
      warn(error)
    }
  }

  /** Whether a statement is worth timing. */
  watches(statement: Statement): boolean {
    if (statement.steps) return statement.steps.some(step => this.watches(step.statement))
    return (statement.logging?.enabled ?? this.#enabled) || this.#slowFrom !== Infinity || queries.hasSubscribers
  }

  /** Each step of a pipeline is shown with the time of the whole trip, up to the one that failed. */
  record(
    statement: Statement,
    milliseconds: number,
    outcome: Result | Error,
    ofManager: Record<string, unknown> | undefined,
  ): void {
    for (const { statement: part, result } of statement.steps ?? []) {
      this.record(part, milliseconds, result ?? outcome, ofManager)
      if (!result) break
    }
    if (statement.steps) return
    const { sql, logging } = statement
    const params = this.#showsValues ? (statement.each ?? statement.params) : undefined
    const context = { ...ofManager, ...logging?.context }
    const result = outcome instanceof Error ? undefined : outcome
    if (queries.hasSubscribers) {
      const error = result ? undefined : failureOf(outcome)
      queries.publish({
        sql,
        ...(params && { params }),
        milliseconds,
        rows: result?.count,
        error,
        context,
      } satisfies QueryEvent)
    }

    const isSlow = milliseconds >= this.#slowFrom
    if (!isSlow && !(logging?.enabled ?? this.#enabled)) return
    const label = logging?.label === undefined ? '' : `(${logging.label}) `
    const values = params?.length
      ? ` -- ${inspect(params, { breakLength: Infinity, compact: true, maxStringLength: 200 })}`
      : ''
    this.say(
      `[${isSlow ? 'slow-query' : 'query'}] ${label}${sql}${values} [took ${Math.round(milliseconds)} ms${describe(sql, result)}]`,
      context,
    )
  }
}

function describe(sql: string, result: Result | undefined): string {
  if (!result) return ', failed'
  const plural = result.count === 1 ? '' : 's'
  if (/^\s*select\b/i.test(sql)) return `, ${result.count} result${plural}`
  return /^\s*(insert|update|delete)\b/i.test(sql) ? `, ${result.count} row${plural} affected` : ''
}
