import type BetterSqlite3 from 'better-sqlite3'
import { setImmediate as nextTurn } from 'node:timers/promises'
import type { Connection, Result, Statement } from '../driver.js'

type Prepared = BetterSqlite3.Statement<unknown[]>

const MAX_PREPARED = 500

/** SQLite never waits, so a busy caller would starve timers and sockets for longer than this. */
const MAX_BUSY_MS = 10

/** The one session of a database. Closing it only puts that back as it was, since it may be all that holds the data. */
export class SqliteConnection implements Connection {
  readonly #database: BetterSqlite3.Database
  readonly #prepared = new Map<string, Prepared>()
  #yieldedAt = 0

  constructor(database: BetterSqlite3.Database) {
    this.#database = database.exec('pragma foreign_keys = on; pragma query_only = off')
  }

  get inTransaction(): boolean {
    return this.#database.inTransaction
  }

  async query(statement: Statement): Promise<Result> {
    if (performance.now() - this.#yieldedAt > MAX_BUSY_MS) {
      await nextTurn()
      this.#yieldedAt = performance.now()
    }
    const { each, raw, withFields, reusable } = statement
    const prepared = this.#prepare(statement)
    if (!prepared) return { rows: [], count: 0 }
    if (each) {
      const rows = each.map(
        prepared.reader ? params => prepared.get(...params) : params => rowOf(prepared.run(...params)),
      )
      return { rows, count: rows.filter(Boolean).length }
    }
    // A number is bound as a float, which only a column of a table would take for the integer that it is.
    const params = (reusable ? statement.params : statement.params?.map(asInteger)) ?? []
    if (!prepared.reader) {
      const { changes, lastInsertRowid } = prepared.run(params)
      return {
        rows: [],
        count: changes,
        insertId: raw && /^\s*insert/i.test(statement.sql) ? lastInsertRowid : undefined,
      }
    }
    const rows = prepared.safeIntegers(raw || withFields || false).all(params)
    if (raw || withFields) rows.forEach(narrowIntegers)
    return {
      rows,
      count: rows.length,
      fields: withFields ? prepared.columns().map(({ name }) => ({ name })) : undefined,
    }
  }

  close(): void {
    if (this.#database.open && this.inTransaction) this.#database.exec('rollback')
  }

  /** @returns nothing for a script, which it runs */
  #prepare({ sql, params, raw }: Statement): Prepared | undefined {
    let prepared = raw ? undefined : this.#prepared.get(sql)
    if (prepared) return prepared
    try {
      prepared = this.#database.prepare(sql)
    } catch (error) {
      if (!(error instanceof RangeError) || params?.length) throw error
      return void this.#database.exec(sql)
    }
    if (raw) return prepared
    if (prepared.reader) prepared.raw()
    if (this.#prepared.size >= MAX_PREPARED) this.#prepared.delete(this.#prepared.keys().next().value!)
    // A pragma does its work as it is prepared.
    if (!sql.startsWith('pragma')) this.#prepared.set(sql, prepared)
    return prepared
  }
}

function rowOf({ changes, lastInsertRowid }: BetterSqlite3.RunResult): unknown[] | undefined {
  return changes > 0 ? [lastInsertRowid] : undefined
}

function asInteger(value: unknown): unknown {
  return Number.isSafeInteger(value) ? BigInt(value as number) : value
}

/** An integer is a number, or its digits where a number could not hold it. */
function narrowIntegers(row: unknown): void {
  const values = row as Record<string, unknown>
  for (const [key, value] of Object.entries(values))
    if (typeof value === 'bigint') values[key] = Number.isSafeInteger(Number(value)) ? Number(value) : String(value)
}
