import { copyValue } from '../types/copy.js'
import { assign } from './assign.js'
import type { EntityData } from './data.js'
import { WRITE_MARKERS } from './markers.js'
import { stateOf, type EntityState } from './state.js'

/**
 * Returns a copy of an entity with some values changed, and leaves the original as it is. The copy stands for the
 * same row. `undefined` changes nothing, and the constructor is not run.
 */
export function patch<T extends object>(entity: T, changes: NoInfer<EntityData<T> | Partial<T>>): T {
  const copy = Object.create(Object.getPrototypeOf(entity) as object) as T
  Object.assign(copy, copyValue({ ...entity }))
  inherit(stateOf(copy), stateOf(entity))
  return assign(copy, changes, { ignoreUndefined: true })
}

/** Hands what is known about an entity on to its copy. */
export function inherit(copy: EntityState, source: EntityState): void {
  copy.ancestry = source.snapshot ? { snapshot: source.snapshot, certain: true } : source.ancestry
  copy.replaces = !source.snapshot && source.scheduled === 'persist' ? source : source.replaces
  copy.defaults = source.defaults && new Map(source.defaults)
  copy.withheld = source.withheld
  copy.initialized = source.initialized
  if (source.markersSpent) for (const marker of WRITE_MARKERS) delete copy.entity[marker]
}
