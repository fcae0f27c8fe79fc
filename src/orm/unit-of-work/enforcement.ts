import type { Runner } from '../drivers/dialect.js'
import { ValidationError } from '../errors.js'
import { cellsOf, rowKey, type RowKey } from '../metadata/cells.js'
import type { EntityMetadata, Table } from '../metadata/model.js'
import { printVisible } from '../query/conditions.js'
import { whenPrintable, type ActiveFilters } from '../query/filters.js'
import { Printer } from '../query/printer.js'
import { printKeys, rootOf } from '../query/select.js'
import type { Session } from '../session/session.js'
import type { Cell, Row } from '../types/value-type.js'

/**
 * Holds writes to the enforced filters. Once they are made, and before they are committed, the database is asked
 * whether a written row, or one that it links to, is hidden. So a filter means the same here as in a query.
 */
export class Enforcement {
  readonly #session: Session
  readonly #filters: ActiveFilters
  readonly #keys = new Map<Table, Map<RowKey, Cell[]>>()
  readonly #concerned = new Map<Table, boolean>()

  constructor(session: Session, filters: ActiveFilters) {
    this.#session = session
    this.#filters = filters.with({ type: 'update', keeps: (_, isEnforced) => isEnforced })
  }

  /** Whether a write to this entity may need the check. */
  concerns({ table }: EntityMetadata): boolean {
    return this.#covers(table) || table.links.some(link => this.#covers(link.target.table))
  }

  /** The enforced conditions on a table as SQL, to tell which columns they are about. */
  async describe({ table }: EntityMetadata): Promise<string> {
    return this.#covers(table) ? whenPrintable(() => printVisible(this.#printer(), rootOf(table.root))) : ''
  }

  /** Has a written row checked, with the links that it has cells for. */
  noteRow(meta: EntityMetadata, row: Row): void {
    this.#note(meta.table, cellsOf(meta.primaryKey, row))
    this.noteLinks(meta, row)
  }

  noteLinks({ table }: EntityMetadata, row: Row): void {
    for (const { target, columns } of table.links) this.noteUnread(target, cellsOf(columns, row))
  }

  /** A row that the unit of work has read was visible, or was read with the filters off on purpose. */
  noteUnread(meta: EntityMetadata, key: Cell[]): void {
    const { unitOfWork } = this.#session
    if (!unitOfWork.hasVerified(unitOfWork.known(meta, key))) this.#note(meta.table, key)
  }

  async check(runner: Runner): Promise<void> {
    for (const [{ root }, keys] of this.#keys) {
      const source = rootOf(root)
      const statement = await whenPrintable(() => {
        const printer = this.#printer()
        const conditions = `${printKeys(printer, source, root.primaryKey, [...keys.values()])} and (${printVisible(printer, source)}) is not true`
        return printer.statement(`select count(*) from ${printer.from(source)} where ${conditions}`)
      })
      const { rows } = await runner.query(statement)
      if (Number((rows[0] as Row)[0]) === 0) continue
      const names = [root, ...root.subclasses].flatMap(meta => this.#filters.on(meta).map(([name]) => `"${name}"`))
      throw new ValidationError(
        'FILTER_VIOLATION',
        `Cannot write or link to this ${root.name}: it is outside the filter ${[...new Set(names)].join(' or ')}.`,
      )
    }
  }

  #note(table: Table, key: Cell[]): void {
    const identity = this.#covers(table) ? rowKey(table.root.primaryKey, key) : undefined
    if (identity === undefined) return
    if (!this.#keys.has(table)) this.#keys.set(table, new Map())
    this.#keys.get(table)!.set(identity, key)
  }

  #covers(table: Table): boolean {
    if (!this.#concerned.has(table)) this.#concerned.set(table, this.#filters.concern(table.root))
    return this.#concerned.get(table)!
  }

  #printer(): Printer {
    return new Printer(this.#session.database.dialect, this.#filters, this.#session.unitOfWork.settings.schema)
  }
}
