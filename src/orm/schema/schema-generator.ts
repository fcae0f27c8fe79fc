import { checkOptions } from '../options.js'
import { Printer } from '../query/printer.js'
import type { Session } from '../session/session.js'
import { checkSchemaName } from '../session/settings.js'
import { Transaction } from '../session/transaction.js'

type Step = 'createSchema' | 'dropSchema' | 'clearSchema'

export interface SchemaOptions {
  /** Works on just the entities that have `schema: '*'`, in this schema. */
  schema?: string
}

/** Creates and removes the tables of the entities. Each call is one transaction, and touches no other table. */
export class SchemaGenerator {
  readonly #session: Session

  /** @internal */
  constructor(session: Session) {
    this.#session = session
  }

  /** Creates the tables, and the schemas that they are in. It fails if a table exists. */
  async create(options?: SchemaOptions): Promise<void> {
    await this.#run('schema.create', options, ['createSchema'])
  }

  /** Drops the tables that exist, with their rows. */
  async drop(options?: SchemaOptions): Promise<void> {
    await this.#run('schema.drop', options, ['dropSchema'])
  }

  /** Drops the tables and creates them again, empty. */
  async refresh(options?: SchemaOptions): Promise<void> {
    await this.#run('schema.refresh', options, ['dropSchema', 'createSchema'])
  }

  /** Deletes every row, and starts serial keys from 1 again. */
  async clear(options?: SchemaOptions): Promise<void> {
    await this.#run('schema.clear', options, ['clearSchema'])
  }

  async #run(subject: string, options: SchemaOptions | undefined, steps: readonly Step[]): Promise<void> {
    checkOptions(subject, options, ['schema'])
    const { database, unitOfWork } = this.#session
    const { dialect, metadata } = database
    checkSchemaName(subject, options?.schema, dialect)
    const tables = metadata.tables.filter(table => options?.schema === undefined || table.schema === '*')
    if (tables.length === 0) return
    const printer = new Printer(dialect, undefined, options?.schema ?? unitOfWork.settings.schema)
    const transaction = new Transaction(this.#session, {})
    transaction.isSilent = true
    try {
      for (const sql of steps.flatMap(step => dialect[step](tables, printer))) await transaction.query({ sql })
      await transaction.commit()
    } finally {
      await transaction.rollback()
    }
    if (steps[0] !== 'createSchema') unitOfWork.clear()
  }
}
