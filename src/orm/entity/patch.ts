import { isDeepStrictEqual } from 'node:util'
import { metadataOf } from '../metadata/metadata.js'
import { copyValue } from '../types/copy.js'
import { assignWith } from './assign.js'
import type { EntityData } from './data.js'
import { noteDefault, propertyHoldsDefault } from './defaults.js'
import { unitOfWorkFor } from './manager-for.js'
import { WRITE_MARKERS } from './markers.js'
import { setCollection } from './set-collection.js'
import { keepOriginal, ORIGINAL } from './spread.js'
import { stateOf, type EntityState } from './state.js'
import { setQuietly } from './two-way.js'

/**
 * Returns a copy of an entity with some values changed, and leaves the original and its related entities as they are.
 * The copy stands for the same row. `undefined` changes nothing, and the constructor is not run.
 */
export function patch<T extends object>(entity: T, changes: NoInfer<EntityData<T> | Partial<T>>): T {
  const source = stateOf(entity)
  const state = stateOf(Object.create(Object.getPrototypeOf(entity) as object) as object)
  const copy = state.entity
  const properties = metadataOf(entity)?.properties
  const unitOfWork = unitOfWorkFor(entity)
  const copies = new Map<unknown, unknown>()
  for (const [key, value] of Object.entries(entity)) {
    const property = properties?.get(key)
    if (property?.kind === 'toOne') setQuietly(copy, property, value)
    else if (property?.kind !== 'toMany') copy[key] = copyValue(value, copies)
    else if (value !== undefined) setCollection(copy, property, value, unitOfWork, true)
  }
  inherit(state, source)
  assignWith(copy, changes, { ignoreUndefined: true }, unitOfWork, true)

  for (const [key, value] of Object.entries(changes)) {
    if (value === undefined || !state.ancestry || !properties?.get(key)?.columns.length) continue
    const differs =
      copy[key] !== source.entity[key] &&
      (properties.get(key)!.kind === 'toOne' || !isDeepStrictEqual(copy[key], source.entity[key]))
    ;(state.patched ??= new Map()).set(key, differs || source.patched?.get(key) === true)
  }
  return copy as T
}

/** Hands what is known about an entity on to its copy. */
export function inherit(copy: EntityState, source: EntityState): void {
  copy.ancestry = source.snapshot ? { snapshot: source.snapshot, certain: true, reader: source.owner } : source.ancestry
  copy.replaces = source.snapshot ? undefined : source
  if (copy.replaces && ORIGINAL in source.entity) keepOriginal(copy.entity)
  source.leadsCopies ||= source.scheduled === 'persist'
  copy.patched = source.patched && new Map(source.patched)
  copy.defaults = undefined
  for (const property of source.defaults?.keys() ?? []) {
    if (propertyHoldsDefault(source, property)) noteDefault(copy, property, copy.entity[property])
  }
  copy.withheld = source.withheld
  copy.initialized = source.initialized
  copy.hint = source.hint
  if (source.markersSpent) for (const marker of WRITE_MARKERS) delete copy.entity[marker]
}
