import { isDeepStrictEqual } from 'node:util'
import type { EntityManager } from '../entity-manager.js'
import { valueOfCell } from '../metadata/cells.js'
import type { Column } from '../metadata/metadata.js'
import { copyValue } from '../types/copy.js'
import { isPlainObject } from '../types/value-type.js'
import type { EntityState } from './state.js'

// A default is a value that the caller did not give. It may go into a new row, but never over a stored value.

export function noteDefault(state: EntityState, property: string, value: unknown): void {
  ;(state.defaults ??= new Map()).set(property, copyValue(value))
}

/** Whether the property still holds its default: it was neither replaced nor edited in place. */
export function holdsDefault(state: EntityState, property: string, value: unknown): boolean {
  const original = state.defaults?.get(property)
  return original !== undefined && (original === value || isDeepStrictEqual(original, value))
}

/**
 * Under `$forUpdate` an initialiser says nothing true about the row. Left in place, it would count as given in a
 * spread copy, and setting the same value on purpose could not be seen. Arrays and objects stay, to be edited.
 */
export function withholdDefaults(state: EntityState): void {
  if (state.entity.$forUpdate !== true || !state.defaults) return
  for (const [property, value] of state.defaults) {
    if (Array.isArray(value) || isPlainObject(value) || !holdsDefault(state, property, state.entity[property])) continue
    state.entity[property] = undefined
    state.defaults.delete(property)
    state.withheld = { ...state.withheld, [property]: value }
  }
}

/** What a new row gets for a column that has no value, short of what only the database can give. */
export function defaultFor(state: EntityState, column: Column, em: EntityManager): unknown {
  if (state.withheld && Object.hasOwn(state.withheld, column.property)) return state.withheld[column.property]
  if (column.onCreate) return column.onCreate(state.entity, em)
  return column.default === undefined ? undefined : valueOfCell(column, column.default)
}
