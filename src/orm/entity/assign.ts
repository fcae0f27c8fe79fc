import { ValidationError } from '../errors.js'
import { metadataByPrototype } from '../metadata/metadata.js'
import { checkOptions } from '../options.js'
import { isPlainObject, kindOf } from '../types/value-type.js'
import type { EntityData } from './data.js'
import { withholdDefaults } from './defaults.js'
import { MARKERS } from './markers.js'
import { knownState } from './state.js'

export interface AssignOptions {
  /** Passes over `undefined` values. Without it they are assigned, which clears the column of a loaded entity. */
  ignoreUndefined?: boolean
  /** Merges objects into those that the entity already has, at every depth. */
  mergeObjectProperties?: boolean
  /** Passes over keys that are neither properties of the entity nor markers. */
  onlyProperties?: boolean
}

/** Sets values and markers on an entity, and returns it. */
export function assign<T extends object>(
  entity: T,
  data: NoInfer<EntityData<T> | Partial<T>>,
  options?: AssignOptions,
): T {
  checkOptions('assign', options, ['ignoreUndefined', 'mergeObjectProperties', 'onlyProperties'])
  const target = entity as Record<string, unknown>
  const given = data as Record<string, unknown>
  const properties = metadataByPrototype(Object.getPrototypeOf(entity))?.properties
  const state = knownState(entity)
  const defaults = state?.defaults

  for (const key of assignableKeys(given)) {
    const value = given[key]
    const property = properties?.get(key)
    if (value === undefined && (options?.ignoreUndefined || defaults?.has(key))) continue
    if (options?.onlyProperties && !property && !(MARKERS as readonly string[]).includes(key)) continue
    const converted = property?.column?.type.fromJson?.(value) ?? value
    target[key] = options?.mergeObjectProperties ? merged(target[key], converted) : converted
    defaults?.delete(key)
  }
  if (state) withholdDefaults(state)
  return entity
}

/** The keys of `data`, less those that could reach a prototype. */
export function assignableKeys(data: unknown): string[] {
  if (typeof data !== 'object' || data === null || Array.isArray(data)) {
    throw new ValidationError('INVALID_VALUE', `Expected the data of an entity as an object, got ${kindOf(data)}.`)
  }
  return Object.keys(data).filter(key => key !== '__proto__' && key !== 'constructor')
}

function merged(current: unknown, incoming: unknown): unknown {
  if (!isPlainObject(current) || !isPlainObject(incoming)) return incoming
  const changes = Object.entries(incoming).map(([key, value]): [string, unknown] => [
    key,
    Object.hasOwn(current, key) ? merged(current[key], value) : value,
  ])
  return { ...current, ...Object.fromEntries(changes) }
}
