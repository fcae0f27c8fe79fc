import pg from 'pg'
import type { Connection, Field, Result, Statement } from '../driver.js'
import { ConnectionException, type DriverException } from '../exceptions.js'
import { toException } from './exceptions.js'
import type { StatementNames } from './statement-names.js'

/** A client from knex's pool, which closes instead of reusing one that has `__knex__disposed`. */
export type PooledClient = pg.Client & { __knex__disposed?: unknown; processID?: number; forgotStatements?: boolean }

const asText = (text: string): string => text
const TEXT = { getTypeParser: () => asText } as pg.CustomTypesConfig

// date, timestamp and timestamptz, and their arrays. pg would read the first two in the machine's time zone.
const TEMPORAL = new Set([1082, 1114, 1184])
const TEMPORAL_ARRAYS = new Set([1182, 1115, 1185])
const TEXT_ARRAY = 1009
const RAW = {
  getTypeParser: (oid: number) =>
    TEMPORAL.has(oid) ? asText : (pg.types.getTypeParser(TEMPORAL_ARRAYS.has(oid) ? TEXT_ARRAY : oid) as unknown),
}

export function readRaw({ type }: Field, value: unknown): unknown {
  return value === null ? null : (RAW.getTypeParser(type) as (text: unknown) => unknown)(value)
}

/** The server does not have a statement that we prepared, or has one that we did not. Nothing was run. */
const STATEMENT_MIX_UP = ['26000', '42P05']

export class PgConnection implements Connection {
  readonly #client: PooledClient
  readonly #names: StatementNames
  readonly #giveBack: (client: PooledClient) => void
  /** The BEGIN of the open transaction, for as long as nothing else has run in it. */
  #bareBegin: Statement | undefined

  constructor(client: PooledClient, names: StatementNames, giveBack: (client: PooledClient) => void) {
    this.#client = client
    this.#names = names
    this.#giveBack = giveBack
  }

  inTransaction = false

  get broken(): boolean {
    return this.#client.__knex__disposed !== undefined
  }

  async query(statement: Statement): Promise<Result> {
    const name = statement.reusable && !this.#client.forgotStatements ? this.#names.nameFor(statement.sql) : undefined
    const bareBegin = this.#bareBegin
    this.#bareBegin = undefined
    try {
      const result = await this.#send(statement, name)
      if (result.command === 'BEGIN') this.#bareBegin = statement
      return result
    } catch (error) {
      const exception = toException(error)
      if (exception instanceof ConnectionException) this.#client.__knex__disposed = exception
      if (name === undefined || !STATEMENT_MIX_UP.includes(exception.code))
        throw await this.#settled(statement, exception)
      this.#names.enabled = false
      if (this.inTransaction) {
        if (!bareBegin) throw exception
        await this.query({ sql: 'rollback' })
        await this.query(bareBegin)
      }
      return this.query(statement)
    }
  }

  release(): void {
    if (this.inTransaction && !this.broken) {
      this.#client.__knex__disposed = 'left in a transaction'
      // Its locks must go now, not when the pool next looks at it.
      this.#client.end().catch(() => {})
    }
    this.#giveBack(this.#client)
  }

  #send({ sql, params, raw, withFields }: Statement, name: string | undefined): Promise<Result> {
    const config = {
      text: sql,
      values: params as unknown[],
      name,
      types: raw ? RAW : TEXT,
      rowMode: raw ? undefined : 'array',
    }
    return new Promise((resolve, reject) => {
      this.#client.query(config, (error: Error | null, answer: pg.QueryResult | pg.QueryResult[]) => {
        if (error) return reject(error)
        // SQL with several statements has a result for each.
        const results = Array.isArray(answer) ? answer : [answer]
        if (raw && results.some(({ command }) => command === 'DISCARD' || command === 'DEALLOCATE')) {
          this.#client.forgotStatements = true
        }
        this.inTransaction = this.#client.getTransactionStatus() !== 'I'
        const { rows, rowCount, command, fields } = results.at(-1)!
        resolve({
          rows,
          count: rowCount ?? rows.length,
          command,
          fields: withFields ? fields.map(({ name, dataTypeID }) => ({ name, type: dataTypeID })) : undefined,
        })
      })
    })
  }

  /** A failed COMMIT ends a transaction, and the user's failed SQL may have begun one. pg learns it only later. */
  async #settled(statement: Statement, exception: DriverException): Promise<DriverException> {
    if (!this.broken && (statement.raw || statement.sql === 'commit')) {
      await this.#send({ sql: '' }, undefined).catch((error: unknown) => (this.#client.__knex__disposed = error))
    }
    return exception
  }
}
