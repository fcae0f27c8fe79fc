import type { Dialect, Runner } from '../../orm/drivers/dialect.js'
import { HISTORY_TABLE } from '../../orm/extensions.js'
import { p } from '../../orm/metadata/builders.js'
import { defineEntity } from '../../orm/metadata/define-entity.js'
import { discover } from '../../orm/metadata/discover.js'
import type { EntityMetadata } from '../../orm/metadata/model.js'
import { UnderscoreNamingStrategy } from '../../orm/metadata/naming.js'
import { dataOf } from '../../orm/entity/row-data.js'
import { keyTerms } from '../../orm/query/ordering.js'
import { Printer } from '../../orm/query/printer.js'
import { readSelected, rootOf, selectStatement } from '../../orm/query/select.js'
import { describeTables } from '../../orm/schema/describe.js'
import { creating } from '../../orm/schema/plan.js'
import type { TableShape } from '../../orm/schema/shape.js'

/** A migration that has run. */
export interface MigrationRow {
  readonly id: number
  readonly name: string
  readonly executed_at: Date
}

/** Older versions of MikroORM stored the name of the file. */
export const bareName = (name: string): string => name.replace(/\.[cm]?[jt]s$/, '')

/** The table of the migrations that have run. It is a stored format, and the same as MikroORM's. */
export class History {
  readonly table: TableShape
  readonly #dialect: Dialect
  readonly #meta: EntityMetadata

  constructor(dialect: Dialect, qualifiedName = HISTORY_TABLE, defaultSchema?: string) {
    const [tableName, schema = defaultSchema] = qualifiedName.split('.', 2).reverse()
    const properties = {
      id: p.integer().primary(),
      name: p.string(),
      executed_at: p.datetime().defaultRaw('current_timestamp'),
    }
    const conventions = { dialect, naming: new UnderscoreNamingStrategy() }
    const { all, tables } = discover(
      [defineEntity({ name: 'MigrationRow', tableName, schema, properties })],
      conventions,
    )
    this.table = describeTables(tables, conventions)[0]!
    this.#dialect = dialect
    this.#meta = all[0]!
  }

  /** In the order in which they ran. */
  async read(runner: Runner): Promise<MigrationRow[]> {
    if (!(await this.#dialect.schema.exists(runner, this.table))) return []
    const { columns } = this.#meta
    const [printer, source] = [new Printer(this.#dialect), rootOf(this.#meta)]
    const select = selectStatement(printer, source, new Set(columns.keys()), {
      conditions: [],
      terms: keyTerms(printer, source),
    })
    return readSelected(this.#dialect, select, (await runner.query(select)).rows)
      .map(row => dataOf(columns, row) as unknown as MigrationRow)
      .map(row => ({ ...row, name: bareName(row.name) }))
  }

  async ensure(runner: Runner): Promise<void> {
    const { schema } = this.#dialect
    if (await schema.exists(runner, this.table)) return
    for (const sql of creating([this.table], schema)) await runner.query({ sql })
  }

  async add(runner: Runner, name: string): Promise<void> {
    const printer = new Printer(this.#dialect)
    await runner.query(
      printer.statement(`insert into ${printer.table(this.#meta.table)} (name) values (${printer.add(name)})`),
    )
  }

  async remove(runner: Runner, name: string): Promise<void> {
    const printer = new Printer(this.#dialect)
    const names = ['', '.ts', '.js', '.cjs', '.mjs'].map(ending => printer.add(name + ending))
    await runner.query(
      printer.statement(`delete from ${printer.table(this.#meta.table)} where name in (${names.join(', ')})`),
    )
  }
}
