import type { EntityMetadata } from '../metadata/metadata.js'
import { checkOptions } from '../options.js'
import type { Database } from '../session/database.js'
import { Transaction } from '../session/transaction.js'

type Step = 'createSchema' | 'dropSchema' | 'clearSchema'

/** Creates and removes the tables of the entities. Each call is one transaction, and touches no other table. */
export class SchemaGenerator {
  readonly #database: Database
  readonly #forgetEntities: () => void

  /** @internal */
  constructor(database: Database, forgetEntities: () => void) {
    this.#database = database
    this.#forgetEntities = forgetEntities
  }

  /** Creates the tables. It fails if one exists. */
  async create(options?: Record<string, never>): Promise<void> {
    await this.#run('schema.create', options, ['createSchema'])
  }

  /** Drops the tables that exist, with their rows. */
  async drop(options?: Record<string, never>): Promise<void> {
    await this.#run('schema.drop', options, ['dropSchema'])
    this.#forgetEntities()
  }

  /** Drops the tables and creates them again, empty. */
  async refresh(options?: Record<string, never>): Promise<void> {
    await this.#run('schema.refresh', options, ['dropSchema', 'createSchema'])
    this.#forgetEntities()
  }

  /** Deletes every row, and starts serial keys from 1 again. */
  async clear(options?: Record<string, never>): Promise<void> {
    await this.#run('schema.clear', options, ['clearSchema'])
    this.#forgetEntities()
  }

  async #run(subject: string, options: object | undefined, steps: readonly Step[]): Promise<void> {
    checkOptions(subject, options, [])
    const { dialect, metadata } = this.#database
    const entities: readonly EntityMetadata[] = metadata.all
    if (entities.length === 0) return
    const transaction = new Transaction(this.#database, {})
    try {
      for (const sql of steps.flatMap(step => dialect[step](entities))) await transaction.query({ sql })
      await transaction.commit()
    } finally {
      await transaction.rollback()
    }
  }
}
