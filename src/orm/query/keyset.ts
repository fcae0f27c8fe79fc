import type { Cell } from '../types/value-type.js'
import { keyTerms, type Term } from './ordering.js'
import { all, any, type Printer, type Source } from './printer.js'

/** The key makes an order total, so that rows with equal values are neither skipped nor repeated. */
export function totalOrder(printer: Printer, source: Source, given: readonly Term[]): Term[] {
  const terms = [...given, ...keyTerms(printer, source).filter(key => !given.some(term => term.sql === key.sql))]
  return terms.map(term => ({ ...term, rank: term.column && printer.dialect.rankOf?.(term.column) }))
}

/** The rows that come after these cells in the order. */
export function printBeyond(printer: Printer, terms: readonly Term[], cells: readonly Cell[]): string {
  const { dialect } = printer
  const [term, cell] = [terms[0]!, cells[0]!]
  const { sql, descending, nullable, rank } = term
  const compare = (operator: '$eq' | '$gt' | '$lt' | '$gte' | '$lte'): string =>
    rank
      ? `(${rank(sql).join(', ')}) ${dialect.operator(operator)} (${rank(printer.cell(term.column!, cell)).join(', ')})`
      : dialect.compare(term.column!, sql, operator, cell, printer)
  const nullsAreLast = nullable && (term.nulls ? term.nulls === 'last' : dialect.sortsNullsHigh !== descending)
  const later =
    cell === null
      ? nullsAreLast
        ? []
        : [`${sql} is not null`]
      : [compare(descending ? '$lt' : '$gt'), ...(nullsAreLast ? [`${sql} is null`] : [])]
  if (cells.length === 1) return any(later)
  const tied = all([
    cell === null ? `${sql} is null` : compare('$eq'),
    printBeyond(printer, terms.slice(1), cells.slice(1)),
  ])
  // The bound says nothing new, but lets the database start from an index.
  return all([cell === null || nullsAreLast ? 'true' : compare(descending ? '$lte' : '$gte'), any([...later, tied])])
}
