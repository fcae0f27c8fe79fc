import { valueAt } from '../entity/column-values.js'
import type { EntityMetadata, Table } from '../metadata/model.js'
import type { TableShape } from './shape.js'

/** Notes the columns whose property a new entity starts with a plain value for. It makes one of each class to find out. */
export function withInitialisers(shape: TableShape, table: Table): TableShape {
  const blanks = [table.root, ...table.root.subclasses].map(blankOf)
  const isPlain = (value: unknown): boolean => ['string', 'number', 'boolean'].includes(typeof value)
  const names = new Set(
    table.columns.filter(column => blanks.some(blank => isPlain(valueAt(blank, column)))).map(({ name }) => name),
  )
  return {
    ...shape,
    columns: shape.columns.map(column => (names.has(column.name) ? { ...column, hasInitialiser: true } : column)),
  }
}

function blankOf(meta: EntityMetadata): object {
  try {
    return { ...new (meta.class as new () => object)() }
  } catch {
    return {} // it needs arguments
  }
}
