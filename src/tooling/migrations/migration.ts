import type { Knex } from 'knex'
import type { Result, Statement } from '../../orm/drivers/driver.js'
import type { EntityManager } from '../../orm/entity-manager.js'
import { invalidOption } from '../../orm/options.js'
import { RawFragment } from '../../orm/query/raw.js'
import { Printer } from '../../orm/query/printer.js'
import { runInSession } from '../../orm/session/ambient.js'
import type { Session } from '../../orm/session/session.js'
import { migrationState } from './errors.js'

/** SQL as text, from `raw` or `sql`, or from a builder of knex. */
type Sql = string | RawFragment | PromiseLike<unknown>

/** One step in the history of a database. */
export abstract class Migration {
  /** @internal The SQL that is being run. */
  statement: string | undefined
  /** @internal How many statements have succeeded. */
  completed = 0
  /** @internal How many of those a later one has committed, in a database where DDL does that. */
  committed = 0
  readonly #queue: (() => PromiseLike<unknown>)[] = []
  #session: Session | undefined

  abstract up(): void | Promise<void>

  down(): void | Promise<void> {
    throw migrationState('It has no down(), so it cannot be reverted.')
  }

  /** Return `false` for SQL that no transaction can hold, such as CREATE INDEX CONCURRENTLY. */
  isTransactional(): boolean {
    return true
  }

  /** Adds a statement to those that run, in order, when `up` or `down` has returned. */
  addSql(sql: Sql): void {
    // A knex builder runs when it is awaited.
    this.#queue.push(() => (typeof sql === 'object' && sql !== null && 'then' in sql ? sql : this.execute(sql)))
  }

  /** Runs a statement at once, and so before those of `addSql`. Without `params`, its text is sent as it is. */
  async execute<Row extends object = Record<string, unknown>>(
    sql: string | RawFragment,
    params?: readonly unknown[],
  ): Promise<Row[]> {
    const session = this.getEntityManager().currentSession()
    const statement = statementOf(session, sql, params)
    const { schema, commitsByItself } = session.database.dialect
    const commits = commitsByItself?.(statement.sql) ?? false
    const runner = { autocommit: !session.transaction, query: (each: Statement) => session.write(each) }
    const send = (): Promise<Result> => session.execute(statement)
    try {
      if (commits) this.committed = this.completed
      const { rows } = await (schema.apply ? schema.apply(runner, statement.sql, send) : send())
      this.completed++
      if (commits) this.committed = this.completed
      return rows as Row[]
    } catch (error) {
      this.statement = statement.sql
      throw error
    }
  }

  /** A knex in the migration's transaction. */
  getKnex(): Knex {
    return this.getEntityManager().getKnex()
  }

  /** An entity manager in the migration's transaction. It is flushed after the statements of `addSql`. */
  getEntityManager(): EntityManager {
    if (this.#session) return this.#session.em
    throw migrationState('A migration can reach the database only while the migrator runs it.')
  }

  /** @internal */
  async perform(direction: 'up' | 'down', session: Session): Promise<void> {
    this.#session = session
    await runInSession(session, async () => {
      await this[direction]()
      for (const run of this.#queue) await run()
      if (session.unitOfWork.tracked.size > 0) await session.em.flush()
    })
  }
}

function statementOf(
  { database: { dialect } }: Session,
  sql: string | RawFragment,
  params: readonly unknown[] = [],
): Statement {
  if (typeof sql === 'string') return params.length > 0 ? dialect.raw(sql, params) : { sql, raw: true }
  if (!(sql instanceof RawFragment))
    throw invalidOption('A migration', 'sql', 'a string, a fragment or a builder of knex')
  const printer = new Printer(dialect)
  return { ...printer.statement(sql.print(printer, '')), raw: true }
}
