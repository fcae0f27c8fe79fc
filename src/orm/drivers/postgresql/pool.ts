import { promisify } from 'node:util'
import knex, { type Knex } from 'knex'
import type pg from 'pg'
import type { Channel, Connection, ConnectionOptions, Driver, Result, Statement } from '../driver.js'
import { knexOver } from './knex-over.js'
import { PgConnection, type PooledClient } from './connection.js'
import { postgreSqlDialect } from './dialect.js'
import { connectionException } from './exceptions.js'
import { StatementNames } from './statement-names.js'

interface KnexClient {
  acquireConnection(): Promise<PooledClient>
  releaseConnection(client: PooledClient): Promise<void>
}

/** knex's pool of pg clients, whether they reach a server or PGlite. */
export class PgPool implements Driver {
  readonly dialect = postgreSqlDialect
  readonly #knex: Knex
  readonly poolSize: number
  readonly #names: StatementNames
  readonly #client: KnexClient

  constructor(
    connection: pg.ClientConfig,
    { pool, preparedStatements = true }: ConnectionOptions,
    readonly channel?: Channel,
  ) {
    this.#names = new StatementNames(preparedStatements)
    this.poolSize = pool?.max ?? 10
    const setUp = async (client: PooledClient): Promise<void> => {
      await this.#inspect(client)
      if (pool?.afterCreate) await promisify(pool.afterCreate)(client as never)
    }
    this.#knex = knex({
      client: 'pg',
      connection: connection as Knex.PgConnectionConfig,
      pool: {
        ...pool,
        min: pool?.min ?? 0,
        max: this.poolSize,
        afterCreate(client: PooledClient, done: (error?: unknown) => void) {
          setUp(client).then(done, (error: unknown) => client.end(() => done(error)))
        },
      },
      // knex prints a warning for each failure that it also throws.
      log: { warn() {} },
    })
    this.#client = this.#knex.client as KnexClient
  }

  async acquire(): Promise<Connection> {
    try {
      return new PgConnection(await this.#client.acquireConnection(), this.#names, this.#giveBack)
    } catch (error) {
      throw connectionException(error)
    }
  }

  knexOver(run: (statement: Statement) => Promise<Result>): Knex {
    return knexOver(this.#knex, run)
  }

  close(): Promise<void> {
    return this.#knex.destroy()
  }

  readonly #giveBack = (client: PooledClient): void => void this.#client.releaseConnection(client)

  async #inspect(client: PooledClient): Promise<void> {
    const { rows } = await client.query<{ pid: string; dates: string; bytes: string }>(
      "select pg_backend_pid()::text as pid, current_setting('DateStyle') as dates, current_setting('bytea_output') as bytes",
    )
    const { pid, dates, bytes } = rows[0]!
    // A pooler greets us with a process id of its own, and may run each transaction on another session.
    if (Number(pid) !== client.processID) this.#names.enabled = false
    if (!dates.startsWith('ISO') || bytes !== 'hex')
      await client.query("set datestyle to 'ISO'; set bytea_output to 'hex'")
  }
}
