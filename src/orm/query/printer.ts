import type { Dialect } from '../drivers/dialect.js'
import type { Statement } from '../drivers/driver.js'
import { ValidationError } from '../errors.js'
import { named } from '../metadata/cells.js'
import type { Column, EntityMetadata, Table } from '../metadata/model.js'
import { Deferred, type Cell } from '../types/value-type.js'
import type { ActiveFilters } from './filters.js'

/** The rows of an entity under an alias, which is quoted already if it needs to be. */
export interface Source {
  readonly meta: EntityMetadata
  readonly alias: string
}

/** SQL that is printed into a statement, with its values bound. */
export abstract class Fragment extends Deferred {
  /** @internal `alias` is that of the entity which the fragment is about. */
  abstract print(printer: Printer, alias: string): string

  /** @internal As the list of an `$in`. */
  printList(printer: Printer, alias: string): string {
    return this.print(printer, alias)
  }
}

/** What one statement needs while its text is written: its values, its aliases and the filters in force. */
export class Printer {
  readonly values: unknown[] = []
  /** The tables that the statement depends on. */
  readonly tables = new Set<Table>()
  /** The aliases that a query builder has named. */
  named: ReadonlyMap<string, Source> | undefined
  /** What a query builder groups by, and its SQL once printed. The database knows it again only by the same placeholders. */
  grouped: Map<unknown, string | undefined> | undefined
  #aliases = 0
  /** Whether it writes values as literals. */
  inlines = false

  constructor(
    readonly dialect: Dialect,
    public filters?: ActiveFilters,
    /** The schema of the entities that leave it to their manager. */
    readonly schema?: string,
  ) {}

  /** DDL takes no parameters, so this one writes values as literals. */
  static forDefinitions(dialect: Dialect): Printer {
    const printer = new Printer(dialect)
    printer.inlines = true
    return printer
  }

  /** @returns the placeholder */
  add(value: unknown): string {
    if (this.inlines) return this.dialect.literal(value)
    if (this.values.length >= this.dialect.maxParameters) {
      throw new ValidationError(
        'INVALID_CONDITION',
        `A statement can hold at most ${this.dialect.maxParameters} values. Use $in, which takes any number.`,
      )
    }
    const position = this.values.push(value)
    // Parts are not printed in the order of the text, so a plain `?` is numbered until `statement`. No SQL holds a NUL.
    return this.dialect.placeholder?.(position) ?? `\0${position}\0`
  }

  cell(column: Column, cell: Cell, alias = 't'): string {
    if (cell instanceof Fragment) return `(${cell.print(this, alias)})`
    return this.add(parameterFor(this.dialect, column, cell))
  }

  table(table: Table): string {
    const { quote } = this.dialect
    const schema = table.schema === '*' ? this.schema : table.schema
    return schema === undefined ? quote(table.name) : `${quote(schema)}.${quote(table.name)}`
  }

  from({ meta, alias }: Source): string {
    this.tables.add(meta.table)
    return `${this.table(meta.table)} as ${alias}`
  }

  column({ alias }: Source, column: Column): string {
    return column.formula?.(alias) ?? `${alias && `${alias}.`}${this.dialect.quote(column.name)}`
  }

  /** An alias that no other in the statement has. */
  alias(): string {
    return `_${++this.#aliases}`
  }

  statement(sql: string): Statement {
    if (this.dialect.placeholder) return { sql, params: this.values }
    const params: unknown[] = []
    const pieces = sql.split('\0')
    for (let at = 1; at < pieces.length; at += 2) {
      params.push(this.values[Number(pieces[at]) - 1])
      pieces[at] = '?'
    }
    return { sql: pieces.join(''), params }
  }
}

/** Tells one list of values from another. */
export function fingerprint(values: readonly unknown[] | undefined): string {
  return JSON.stringify(values, (_, value: unknown) => (typeof value === 'bigint' ? `${value}n` : value))
}

export function parameterFor(dialect: Pick<Dialect, 'parameter'>, column: Column, cell: Cell): unknown {
  try {
    return dialect.parameter(column.type.storage, cell)
  } catch (error) {
    throw named(column, error)
  }
}

export function all(parts: readonly string[]): string {
  const needed = parts.filter(part => part !== 'true')
  return needed.length > 1 ? `(${needed.join(' and ')})` : (needed[0] ?? 'true')
}

export function any(parts: readonly string[]): string {
  return parts.length > 1 ? `(${parts.join(' or ')})` : (parts[0] ?? 'false')
}

export function whereClause(parts: readonly string[]): string {
  const needed = parts.filter(part => part !== 'true')
  return needed.length > 0 ? ` where ${needed.join(' and ')}` : ''
}
