import { isDeepStrictEqual } from 'node:util'
import type { EntityManager } from '../entity-manager.js'
import { valueOfCell } from '../metadata/cells.js'
import type { Column } from '../metadata/model.js'
import { copyValue } from '../types/copy.js'
import { valueAt } from './column-values.js'
import type { EntityState } from './state.js'

// A default is a value that the caller did not give. It may go into a new row, but never over a stored value.

export interface Default {
  readonly value: unknown
  /** To tell an edit in place. */
  readonly copy: unknown
}

export function noteDefault(state: EntityState, property: string, value: unknown): void {
  ;(state.defaults ??= new Map()).set(property, { value, copy: copyValue(value) })
}

/** Whether a property still holds its default: it was neither replaced nor edited in place. */
export function propertyHoldsDefault({ defaults, entity }: EntityState, property: string): boolean {
  const noted = defaults?.get(property)
  return noted !== undefined && noted.value === entity[property] && isDeepStrictEqual(noted.copy, noted.value)
}

/** The same for one column, which may be a part of an embeddable. */
export function holdsDefault(state: EntityState, column: Column): boolean {
  const noted = state.defaults?.get(column.property)
  if (!noted || !column.leaf) return noted !== undefined && propertyHoldsDefault(state, column.property)
  const before = valueAt({ [column.property]: noted.copy }, column)
  return noted.value === state.entity[column.property] && isDeepStrictEqual(before, valueAt(state.entity, column))
}

/**
 * Under `$forUpdate` an initialiser says nothing true about the row. Left in place, it would count as given in a
 * spread copy, and setting the same value on purpose could not be seen. What is edited in place stays.
 */
export function withholdDefaults(state: EntityState): void {
  if (state.entity.$forUpdate !== true || !state.defaults) return
  for (const [property, { value, copy }] of state.defaults) {
    const isEditable = value !== copy && !(value instanceof Date || value instanceof Uint8Array)
    if (isEditable || !propertyHoldsDefault(state, property)) continue
    state.entity[property] = undefined
    state.defaults.delete(property)
    state.withheld = { ...state.withheld, [property]: value }
  }
}

/** What a new row gets for a column that has no value, short of what only the database can give. */
export function defaultFor(state: EntityState, column: Column, em: EntityManager): unknown {
  if (state.withheld && Object.hasOwn(state.withheld, column.property)) return valueAt(state.withheld, column)
  if (column.onCreate) return column.onCreate(state.entity, em)
  return column.default === undefined ? undefined : valueOfCell(column, column.default)
}
