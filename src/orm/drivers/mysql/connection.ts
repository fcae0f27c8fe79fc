import type MySql from 'mysql2'
import type { Socket } from 'node:net'
import { ValidationError } from '../../errors.js'
import { afterCreate } from '../after-create.js'
import type { Connection, PoolOptions, Result, Statement } from '../driver.js'
import { toException } from './exceptions.js'

export type Connect = (overrides?: MySql.ConnectionOptions) => Promise<MySql.Connection>

type Answer = MySql.ResultSetHeader | unknown[]

const IN_TRANSACTION = 1
const AUTOCOMMIT = 2

/**
 * Instants are UTC, and what does not fit is refused. Reads see the latest commits and lock no gaps, as in PostgreSQL:
 * under REPEATABLE READ, two upserts of one new row deadlock.
 */
const SET_UP = `set time_zone = '+00:00', autocommit = 1, sql_mode = concat_ws(',',
    nullif(replace(replace(@@sql_mode, 'NO_BACKSLASH_ESCAPES', 'STRICT_ALL_TABLES'), 'EMPTY_STRING_IS_NULL', 'STRICT_ALL_TABLES'), ''),
    'STRICT_ALL_TABLES,NO_AUTO_VALUE_ON_ZERO');
  set session transaction isolation level read committed;
  select @@max_allowed_packet`

export class MySqlConnection implements Connection {
  /** Without autocommit, each statement is in one. */
  inTransaction = false
  broken = false
  readonly #client: MySql.Connection
  readonly #connect: Connect
  #maxBytes = Infinity

  private constructor(client: MySql.Connection, connect: Connect) {
    this.#client = client.on('error', () => (this.broken = true)).on('end', () => (this.broken = true))
    this.#connect = connect
  }

  static async open(connect: Connect, pool: PoolOptions | undefined): Promise<MySqlConnection> {
    const connection = new MySqlConnection(await connect(), connect)
    try {
      connection.#maxBytes = Number((await connection.#send({ sql: SET_UP })).rows.flat()[0])
      await afterCreate(pool, connection.#client)
      return connection
    } catch (error) {
      connection.close()
      throw error
    }
  }

  async query(statement: Statement): Promise<Result> {
    this.#checkSize(statement)
    try {
      const result = await this.#send(statement)
      // Rows come without the status, and the user's SQL may have committed on its way to them.
      if (statement.raw && this.inTransaction && result.rows.length > 0 && !/^\s*select[^;]*$/i.test(statement.sql))
        await this.#send({ sql: 'do 0' })
      return result
    } catch (error) {
      // A deadlock ends the whole transaction, and an error does not say so.
      if ((this.inTransaction || statement.raw) && !this.broken)
        await this.#send({ sql: 'do 0' }).catch(() => (this.broken = true))
      throw error
    }
  }

  async cancel(): Promise<void> {
    await runOnce(this.#connect, `kill query ${this.#client.threadId}`)
  }

  close(): void {
    const socket = Reflect.get(this.#client, 'stream') as Socket
    if (!this.broken) this.#client.end(() => {})
    this.broken = true
    setImmediate(() => socket.destroy())
  }

  #send({ sql, params = [], raw, withFields, reusable }: Statement): Promise<Result> {
    const options = { sql, rowsAsArray: !raw }
    // As text, a float loses digits.
    const isPrepared = params.length > 0 || (!raw && /^(select|insert)/.test(sql))
    return new Promise((resolve, reject) => {
      const done = (error: MySql.QueryError | null, answer: unknown, fields: unknown[] | undefined): void => {
        if (error) return reject(error)
        if (isPrepared && !reusable && sql.length > 10_000) this.#client.unprepare(options as never)
        // SQL with several statements has an answer, and fields or none, for each.
        const isScript = fields !== undefined && (fields[0] === undefined || Array.isArray(fields[0]))
        const answers = (isScript ? answer : [answer]) as Answer[]
        resolve(this.#resultOf(answers, withFields ? (fields as MySql.FieldPacket[]) : undefined))
      }
      if (isPrepared) this.#client.execute(options, params as never, done)
      else this.#client.query(options, done)
    })
  }

  #resultOf(answers: readonly Answer[], fields: MySql.FieldPacket[] | undefined): Result {
    const status = answers.findLast((answer): answer is MySql.ResultSetHeader => !Array.isArray(answer))?.serverStatus
    if (status !== undefined) this.inTransaction = (status & IN_TRANSACTION) !== 0 || (status & AUTOCOMMIT) === 0
    const last = answers.at(-1)!
    if (!Array.isArray(last)) return { rows: [], count: last.affectedRows, insertId: last.insertId || undefined }
    return { rows: last, count: last.length, fields: fields?.map(({ name }) => ({ name })) }
  }

  /** The server would end the connection, and leave us not knowing why. */
  #checkSize({ sql, params = [] }: Statement): void {
    let bytes = Buffer.byteLength(sql)
    for (const value of params)
      bytes += 12 + (typeof value === 'string' || Buffer.isBuffer(value) ? Buffer.byteLength(value) : 0)
    if (bytes < this.#maxBytes) return
    throw new ValidationError(
      'INVALID_VALUE',
      `A statement of ${bytes} bytes is more than the server's max_allowed_packet, ${this.#maxBytes}.`,
    )
  }
}

/** Runs SQL on a connection of its own. */
export async function runOnce(
  connect: Connect,
  sql: string,
  overrides?: MySql.ConnectionOptions,
): Promise<MySql.ResultSetHeader> {
  const client = (await connect(overrides)).on('error', () => {})
  return new Promise((resolve, reject) => {
    client.query<MySql.ResultSetHeader>(sql, (error, header) => {
      client.end(() => {})
      if (error) reject(toException(error))
      else resolve(header)
    })
  })
}
