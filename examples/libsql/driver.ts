// A driver for libSQL: `Orm.init({ driver: LibSqlDriver, dbName: 'shop.db', entities })`.
import Database from 'libsql'
import type { Connection, ConnectionOptions, Driver, Statement, StatementResult } from 'settle-orm'

export class LibSqlDriver {
  static readonly dialect = 'sqlite'

  static async open({ clientUrl, dbName, driverOptions }: ConnectionOptions): Promise<Driver> {
    const database = new Database(clientUrl ?? dbName!, driverOptions)
    database.exec('pragma journal_mode = wal; pragma busy_timeout = 5000')
    return {
      hasOneConnection: true,
      connect: async () => new LibSqlConnection(database),
      close: () => void database.close(),
    }
  }
}

class LibSqlConnection implements Connection {
  readonly #database: Database.Database

  constructor(database: Database.Database) {
    this.#database = database
    database.exec('pragma foreign_keys = on; pragma query_only = off')
  }

  get inTransaction(): boolean {
    return this.#database.inTransaction
  }

  async query({ sql, params = [], each, raw }: Statement): Promise<StatementResult> {
    await new Promise(setImmediate) // it never waits by itself, and would starve the event loop
    if (!each && params.length === 0 && (isScript(sql) || sql === 'commit')) {
      // A prepared COMMIT that has failed would keep its locks.
      this.#database.exec(sql)
      return { rows: [], count: 0 }
    }

    const prepared = this.#database.prepare(sql).safeIntegers()
    const fields = prepared.columns().map(({ name }) => ({ name }))
    if (fields.length === 0) {
      const runs = (each ?? [params]).map(values => prepared.run(values.map(toSqlite)))
      const count = runs.reduce((sum, run) => sum + run.changes, 0)
      return {
        rows: each ? runs.map(run => (run.changes > 0 ? [fromSqlite(run.lastInsertRowid)] : undefined)) : [],
        count,
        insertId: runs[0].lastInsertRowid,
      }
    }

    prepared.raw()
    const read = (values: readonly unknown[]) =>
      (prepared.all(values.map(toSqlite)) as unknown[][]).map(row => row.map(fromSqlite))
    const rows = each ? each.map(values => read(values)[0]) : read(params)
    const named = (row: unknown[]) => Object.fromEntries(fields.map(({ name }, at) => [name, row[at]]))
    return { rows: raw ? rows.map(named) : rows, count: rows.filter(Boolean).length, fields }
  }

  close(): void {
    if (this.inTransaction) this.#database.exec('rollback')
  }
}

/** libSQL would prepare only the first of several statements. */
const isScript = (sql: string): boolean => /;\s*\S/.test(sql.replace(/'[^']*'|"[^"]*"/g, ''))

const toSqlite = (value: unknown): unknown => (Number.isSafeInteger(value) ? BigInt(value as number) : value)

function fromSqlite(value: unknown): unknown {
  if (value instanceof ArrayBuffer) return Buffer.from(value)
  if (typeof value !== 'bigint') return value
  return Number.isSafeInteger(Number(value)) ? Number(value) : String(value)
}
