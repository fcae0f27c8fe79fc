import type { SchemaDialect } from '../drivers/schema-dialect.js'
import type { Conventions } from '../metadata/describe-column.js'
import { checkChoice, checkOptions } from '../options.js'
import type { Session } from '../session/session.js'
import { checkSchemaName } from '../session/settings.js'
import type { Transaction } from '../session/transaction.js'
import { describeTables } from './describe.js'
import type { SchemaDiff } from './diff.js'
import { withInitialisers } from './initialisers.js'
import { changingSchema, inSilence, runDdl } from './lock.js'
import { creating, DataLossError, diffDatabase, script } from './plan.js'
import { enumsOf, type TableShape } from './shape.js'

export interface SchemaOptions {
  /** Works on just the entities that have `schema: '*'`, in this schema. */
  schema?: string
  /** The SQL is never wrapped in settings of the session that it does not need. */
  wrap?: false
}

/** What an update of the schema may drop. */
export interface UpdateSchemaOptions extends SchemaOptions {
  /** Lets it drop columns and narrow types. */
  allowDataLoss?: boolean
  /** Leaves out the steps that could lose data. */
  safe?: boolean
  /** Also drops the tables, in the schemas of the entities, that no entity has. */
  dropTables?: boolean
}

/** How the database differs from the entities. */
export interface SchemaChanges {
  /** What `update` would run. It is empty where the two agree. */
  readonly statements: readonly string[]
  /** The data that those statements would or might lose. */
  readonly losses: readonly string[]
  /** The tables, indexes and constraints that the entities do not have, and that stay. */
  readonly leftAlone: readonly string[]
}

const UPDATE_FLAGS = ['allowDataLoss', 'safe', 'dropTables'] as const

/** Creates, updates and removes the tables of the entities. Each call is one transaction. */
export class SchemaGenerator {
  /** @internal */
  readonly conventions: Conventions
  readonly #session: Session
  readonly #dialect: SchemaDialect
  readonly #historyTable: string

  /** @internal */
  constructor(session: Session, conventions: Conventions, historyTable: string) {
    this.conventions = conventions
    this.#session = session
    this.#dialect = conventions.dialect.schema
    this.#historyTable = historyTable
  }

  /** Creates the database unless it exists, and says whether it did. */
  async ensureDatabase(): Promise<boolean> {
    return (await this.#session.database.pool.driver.ensureDatabase?.()) ?? false
  }

  /** Creates the tables, and the schemas that they are in. It fails if a table exists. */
  async create(options?: SchemaOptions): Promise<void> {
    await this.#run(creating(this.tables('schema.create', options), this.#dialect))
  }

  /** The SQL of `create`. It needs no connection. */
  async getCreateSchemaSQL(options?: SchemaOptions): Promise<string> {
    return script(creating(this.tables('schema.getCreateSchemaSQL', options), this.#dialect))
  }

  /** Compares the database with the entities, and changes nothing. */
  async diff(options: UpdateSchemaOptions = {}): Promise<SchemaChanges> {
    const diff = await inSilence(this.#session, transaction => this.compare(transaction, options))
    return { statements: this.#dialect.alter(diff), losses: diff.losses, leftAlone: diff.leftAlone }
  }

  /** The SQL of `update`, under a comment for each loss of data. It is empty where there is nothing to do. */
  async getUpdateSchemaSQL(options?: UpdateSchemaOptions): Promise<string> {
    const { statements, losses } = await this.diff(options)
    return script(this.#dialect.around?.(statements) ?? statements, losses)
  }

  /** Makes the tables fit the entities. It throws `DataLossError` in place of losing data that it was not allowed to. */
  async update(options: UpdateSchemaOptions = {}): Promise<void> {
    await changingSchema(this.#session, async transaction => {
      const diff = await this.compare(transaction, options)
      if (diff.losses.length > 0 && !options.allowDataLoss) throw new DataLossError(diff.losses)
      const statements = this.#dialect.alter(diff)
      await runDdl(this.#session, transaction, statements)
      if (statements.length > 0) await this.#dialect.verify?.(transaction)
    })
  }

  /** Drops the tables that exist, with their rows, and their enum types. */
  async drop(options?: SchemaOptions): Promise<void> {
    await this.#erase(this.tables('schema.drop', options), tables => this.#dropping(tables))
  }

  /** The SQL of `drop`. */
  async getDropSchemaSQL(options?: SchemaOptions): Promise<string> {
    const tables = this.tables('schema.getDropSchemaSQL', options)
    const statements = tables.length > 0 ? this.#dropping(tables) : []
    return script(this.#dialect.around?.(statements) ?? statements)
  }

  /** Drops the tables and creates them again, empty. */
  async refresh(options?: SchemaOptions): Promise<void> {
    const tables = this.tables('schema.refresh', options)
    await this.#erase(tables, () => [...this.#dropping(tables), ...creating(tables, this.#dialect)])
  }

  /** Deletes every row, and starts serial keys from 1 again. */
  async clear(options?: SchemaOptions): Promise<void> {
    const tables = this.tables('schema.clear', options)
    const { clear, checkClear } = this.#dialect
    if (checkClear) await inSilence(this.#session, transaction => checkClear(transaction, tables))
    await this.#erase(tables, clear, true)
  }

  /** @internal The tables that the entities ask for. */
  tables(subject: string, options?: SchemaOptions, forDiff = false): TableShape[] {
    checkOptions(subject, options, ['schema', 'wrap'])
    checkChoice(subject, 'wrap', options?.wrap, [false])
    const { metadata, dialect } = this.#session.database
    const { schema = this.conventions.schema } = options ?? {}
    checkSchemaName(subject, schema, dialect)
    const tables = metadata.tables.filter(table => options?.schema === undefined || table.schema === '*')
    const shapes = describeTables(tables, { ...this.conventions, schema })
    return forDiff ? shapes.map((shape, at) => withInitialisers(shape, tables[at]!)) : shapes
  }

  /** @internal */
  compare(transaction: Transaction, options: UpdateSchemaOptions): Promise<SchemaDiff> {
    checkOptions('schema.update', options, ['schema', 'wrap', ...UPDATE_FLAGS])
    for (const flag of UPDATE_FLAGS) checkChoice('schema.update', flag, options[flag], [true, false])
    const spares = ({ name, schema }: TableShape): boolean => [name, `${schema}.${name}`].includes(this.#historyTable)
    return diffDatabase(
      transaction,
      this.tables('schema.update', { schema: options.schema, wrap: options.wrap }, true),
      this.conventions,
      {
        ...options,
        spares,
      },
    )
  }

  #dropping(tables: readonly TableShape[]): string[] {
    return this.#dialect.drop(tables, enumsOf(tables))
  }

  async #erase(
    tables: readonly TableShape[],
    print: (tables: readonly TableShape[]) => string[],
    isVerified = false,
  ): Promise<void> {
    if (tables.length > 0) await this.#run(print(tables), isVerified)
    this.#session.unitOfWork.clear()
    this.#session.database.publish(['anything'], this.#session)
  }

  async #run(statements: readonly string[], isVerified = false): Promise<void> {
    if (statements.length === 0) return
    await changingSchema(this.#session, async transaction => {
      await runDdl(this.#session, transaction, statements)
      if (isVerified) await this.#dialect.verify?.(transaction)
    })
  }
}
