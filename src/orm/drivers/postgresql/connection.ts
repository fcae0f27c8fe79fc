import pg from 'pg'
import { afterCreate } from '../after-create.js'
import type { Connection, Field, PoolOptions, Result, Statement, Step } from '../driver.js'
import { ConnectionException } from '../exceptions.js'
import { requestCancel } from './cancel.js'
import { toException } from './exceptions.js'
import { Exchange, type Catalogue } from './exchange.js'
import type { StatementNames } from './statement-names.js'

const asText = (text: string): string => text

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

/** The session does not have a statement that we prepared, so it was not run. */
const LOST_STATEMENT = '26000'

/** A prepared statement keeps the types of its parameters, which a column may no longer have, or which may be gone. */
const OUTDATED_STATEMENT = new Set<unknown>(['42804', '42883', '42846', 'XX000'])

/** A pg client, whether it reaches a server or PGlite. */
export class PgConnection implements Connection, Catalogue {
  readonly prepared = new Set<string>()
  broken = false
  /** Whether a pooler has greeted us, with a process id of its own. */
  isPooled = false
  readonly #client: pg.Client
  readonly #names: StatementNames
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

  get inTransaction(): boolean {
    return this.#client.getTransactionStatus() !== 'I'
  }

  query(statement: Statement): Promise<Result> {
    const begin = this.#bareBegin
    this.#bareBegin = typeof statement.control === 'object' ? statement : undefined
    if (statement.raw) return this.#sendRaw(statement)
    const steps = statement.steps ?? [{ statement }]
    const isRepeatable = begin !== undefined || !this.inTransaction
    return new Promise((resolve, reject) => {
      const done = (error?: Error): void => {
        if (!error) resolve(steps.at(-1)!.result!)
        else if ((this.#hasLostStatement(error) || this.#forgetsOutdated(error, exchange)) && isRepeatable)
          resolve(this.#repeat(statement, begin))
        else reject(error)
      }
      const exchange = new Exchange(steps, this, done)
      this.#client.query(exchange)
    })
  }

  nameOf({ statement }: Step): string | undefined {
    return statement.reusable ? this.#names.nameFor(statement.sql) : undefined
  }

  cancel(): Promise<void> {
    return requestCancel(this.#client)
  }

  close(): Promise<void> {
    this.broken = true
    return this.#client.end()
  }

  async #inspect(): Promise<void> {
    const { rows } = await this.#client.query<{ pid: string; dates: string; bytes: string; digits: string }>(
      "select pg_backend_pid()::text as pid, current_setting('DateStyle') as dates, current_setting('bytea_output') as bytes, current_setting('extra_float_digits') as digits",
    )
    const { pid, dates, bytes, digits } = rows[0]!
    this.isPooled = Number(pid) !== Reflect.get(this.#client, 'processID')
    if (this.isPooled) this.#names.enabled = false
    if (!dates.startsWith('ISO') || bytes !== 'hex' || Number(digits) < 1)
      await this.#client.query("set datestyle to 'ISO'; set bytea_output to 'hex'; set extra_float_digits to 1")
  }

  #hasLostStatement(error: Error): boolean {
    if (Reflect.get(error, 'code') !== LOST_STATEMENT || !this.#names.enabled) return false
    this.#names.enabled = false
    return true
  }

  #forgetsOutdated(error: Error, { stoppedAtPrepared }: Exchange): boolean {
    if (!stoppedAtPrepared || !OUTDATED_STATEMENT.has(Reflect.get(error, 'code'))) return false
    this.prepared.clear()
    return true
  }

  async #repeat(statement: Statement, begin: Statement | undefined): Promise<Result> {
    if (this.inTransaction) await this.query({ sql: 'rollback' })
    if (begin) await this.query(begin)
    for (const step of statement.steps ?? []) step.result = undefined
    return this.query(statement)
  }

  /** The user's own SQL goes through pg's own query, and so through its parsers. */
  async #sendRaw({ sql, params }: Statement): Promise<Result> {
    try {
      const answer = await this.#client.query({ text: sql, values: params as unknown[], types: RAW })
      // SQL with several statements has a result for each.
      const results = [answer].flat()
      if (results.some(({ command }) => command === 'DISCARD' || command === 'DEALLOCATE')) this.prepared.clear()
      const { rows, rowCount } = results.at(-1)!
      return { rows, count: rowCount ?? rows.length }
    } catch (error) {
      // It may have begun or ended a transaction, which pg learns only later.
      if (toException(error) instanceof ConnectionException) this.broken = true
      else await this.query({ sql: '' }).catch(() => (this.broken = true))
      throw error
    }
  }
}
