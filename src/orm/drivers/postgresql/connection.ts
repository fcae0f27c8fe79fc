import { afterCreate } from '../after-create.js'
import { requestCancel } from './cancel.js'
import pg from 'pg'
import type { Connection, Field, PoolOptions, Result, Statement } from '../driver.js'
import { ConnectionException, type DriverException } from '../exceptions.js'
import { toException } from './exceptions.js'
import type { StatementNames } from './statement-names.js'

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
  return value === null ? null : (RAW.getTypeParser(type!) as (text: unknown) => unknown)(value)
}

/** The server does not have a statement that we prepared, or has one that we did not. Nothing was run. */
const STATEMENT_MIX_UP = ['26000', '42P05']

/** A pg client, whether it reaches a server or PGlite. */
export class PgConnection implements Connection {
  inTransaction = false
  broken = false
  /** Whether a pooler has greeted us, with a process id of its own. */
  isPooled = false
  readonly #client: pg.Client
  readonly #names: StatementNames
  #forgotStatements = false
  /** The BEGIN of the open transaction, for as long as nothing else has run in it. */
  #bareBegin: Statement | undefined

  private constructor(client: pg.Client, names: StatementNames) {
    this.#client = client.on('error', () => (this.broken = true)).on('end', () => (this.broken = true))
    this.#names = names
  }

  static async open(config: pg.ClientConfig, names: StatementNames, pool?: PoolOptions): Promise<PgConnection> {
    const client = new pg.Client(config)
    const connection = new PgConnection(client, names)
    try {
      await client.connect()
      await connection.#inspect()
      await afterCreate(pool, client)
      return connection
    } catch (error) {
      void client.end().catch(() => {})
      throw error
    }
  }

  async query(statement: Statement): Promise<Result> {
    const name = statement.reusable && !this.#forgotStatements ? this.#names.nameFor(statement.sql) : undefined
    const bareBegin = this.#bareBegin
    this.#bareBegin = typeof statement.control === 'object' ? statement : undefined
    try {
      return await this.#send(statement, name)
    } catch (error) {
      const exception = toException(error)
      if (exception instanceof ConnectionException) this.broken = true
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

  cancel(): Promise<void> {
    return requestCancel(this.#client)
  }

  close(): Promise<void> {
    this.broken = true
    return this.#client.end()
  }

  async #inspect(): Promise<void> {
    const { rows } = await this.#client.query<{ pid: string; dates: string; bytes: string }>(
      "select pg_backend_pid()::text as pid, current_setting('DateStyle') as dates, current_setting('bytea_output') as bytes",
    )
    const { pid, dates, bytes } = rows[0]!
    this.isPooled = Number(pid) !== Reflect.get(this.#client, 'processID')
    if (this.isPooled) this.#names.enabled = false
    if (!dates.startsWith('ISO') || bytes !== 'hex')
      await this.#client.query("set datestyle to 'ISO'; set bytea_output to 'hex'")
  }

  #send({ sql, params, raw, withFields, control }: Statement, name: string | undefined): Promise<Result> {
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
        if (raw && results.some(({ command }) => command === 'DISCARD' || command === 'DEALLOCATE'))
          this.#forgotStatements = true
        this.inTransaction = this.#client.getTransactionStatus() !== 'I'
        const { rows, rowCount, command, fields } = results.at(-1)!
        if (control === 'commit' && command === 'ROLLBACK') return reject(rolledBack())
        resolve({
          rows,
          count: rowCount ?? rows.length,
          fields: withFields ? fields.map(({ name, dataTypeID }) => ({ name, type: dataTypeID })) : undefined,
        })
      })
    })
  }

  /** A failed COMMIT ends a transaction, and the user's failed SQL may have begun one. pg learns it only later. */
  async #settled(statement: Statement, exception: DriverException): Promise<DriverException> {
    if (!this.broken && (statement.raw || statement.control === 'commit'))
      await this.#send({ sql: '' }, undefined).catch(() => (this.broken = true))
    return exception
  }
}

/** After a failed statement, PostgreSQL answers COMMIT with ROLLBACK and no error. */
function rolledBack(): Error {
  const message = 'The transaction had failed, so its COMMIT has rolled it back.'
  return Object.assign(new pg.DatabaseError(message, 0, 'error'), { code: '25P02' })
}
