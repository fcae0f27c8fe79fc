import knex, { type Knex } from 'knex'
import { ValidationError } from '../../errors.js'
import type { Result, Statement } from '../driver.js'
import { rawParameter } from './raw-sql.js'

interface Query {
  sql: string
  bindings?: unknown[]
  response?: unknown
}

/** A transaction of its own could end the one that Settle has open, so it has none. */
export function knexOver(pooled: Knex, run: (statement: Statement) => Promise<Result>): Knex {
  const PgClient = (pooled.client as object).constructor as typeof Knex.Client
  class Client extends PgClient {
    override acquireConnection = (): Promise<object> => Promise.resolve({})
    override releaseConnection = (): Promise<void> => Promise.resolve()
    override transaction = (): never => refuse('transaction', 'em.transactional()')
    override stream = (): never => refuse('stream', 'em.stream()')

    async _query(_connection: unknown, query: Query): Promise<Query> {
      const { rows, count, command } = await run({
        sql: query.sql,
        params: query.bindings?.map(rawParameter),
        raw: true,
      })
      query.response = { rows, rowCount: count, command }
      return query
    }
  }
  return knex({ client: Client })
}

function refuse(method: string, instead: string): never {
  throw new ValidationError(
    'UNSUPPORTED_OPTION',
    `The knex of an entity manager does not support ${method}(). Use ${instead}.`,
  )
}
