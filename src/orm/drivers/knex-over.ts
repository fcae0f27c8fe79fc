import knex, { type Knex } from 'knex'
import { ValidationError } from '../errors.js'
import type { Dialect } from './dialect.js'
import type { Result, Statement } from './driver.js'

export interface KnexDialect {
  readonly client: string
  /** What knex's client for this database leaves on a query that it has run. */
  answer(result: Result, sql: string): { response: unknown; context?: unknown }
}

/** A knex that has no connections, and hands each query to `run`. A transaction of its own could end Settle's. */
export function knexOver(dialect: Dialect, run: (statement: Statement) => Promise<Result>): Knex {
  // It warns that SQLite has no DEFAULT in VALUES, and later refuses a statement that would need it.
  const settings = { log: { warn() {} } }
  const Base = (knex({ ...settings, client: dialect.knex.client }).client as object).constructor as typeof Knex.Client
  class Client extends Base {
    override acquireConnection = (): Promise<object> => Promise.resolve({})
    override releaseConnection = (): Promise<void> => Promise.resolve()
    override transaction = (): never => refuse('transaction', 'em.transactional()')
    override stream = (): never => refuse('stream', 'em.stream()')

    async _query(_connection: unknown, query: { sql: string; bindings?: unknown[] }): Promise<object> {
      const result = await run({ sql: query.sql, params: query.bindings?.map(dialect.rawParameter), raw: true })
      return Object.assign(query, dialect.knex.answer(result, query.sql))
    }
  }
  return knex({ ...settings, client: Client })
}

function refuse(method: string, instead: string): never {
  throw new ValidationError(
    'UNSUPPORTED_OPTION',
    `The knex of an entity manager does not support ${method}(). Use ${instead}.`,
  )
}
