import { metadataOf } from '../metadata/metadata.js'
import type { Property } from '../metadata/model.js'
import { checkOptions } from '../options.js'
import { isPlainObject } from '../types/value-type.js'
import type { UnitOfWork } from '../unit-of-work/unit-of-work.js'
import type { EntityData } from './data.js'
import { withholdDefaults } from './defaults.js'
import { unitOfWorkFor } from './manager-for.js'
import { MARKERS } from './markers.js'
import { assignableKeys, converted, fromJson } from './set-property.js'
import { setCollection } from './set-collection.js'
import { knownState } from './state.js'
import { link, setQuietly } from './two-way.js'

export interface AssignOptions {
  /** Passes over `undefined` values. Without it they are assigned, which clears the column of a loaded entity. */
  ignoreUndefined?: boolean
  /** Merges objects into those that the entity already has, at every depth. */
  mergeObjectProperties?: boolean
  /** Unless it is `false`, plain data for an embeddable is merged into the one that the entity has. */
  mergeEmbeddedProperties?: boolean
  /** Passes over keys that are neither properties of the entity nor markers. */
  onlyProperties?: boolean
}

/** Sets values and markers on an entity, and returns it. */
export function assign<T extends object>(
  entity: T,
  data: NoInfer<EntityData<T> | Partial<T>>,
  options?: AssignOptions,
): T {
  return assignWith(entity, data, options, unitOfWorkFor(entity))
}

/** @param isCopy leaves related entities as they are until the copy is saved */
export function assignWith<T extends object>(
  entity: T,
  data: object,
  options: AssignOptions | undefined,
  unitOfWork: UnitOfWork | undefined,
  isCopy = false,
): T {
  checkOptions('assign', options, [
    'ignoreUndefined',
    'mergeObjectProperties',
    'mergeEmbeddedProperties',
    'onlyProperties',
  ])
  const target = entity as Record<string, unknown>
  const given = data as Record<string, unknown>
  const keys = assignableKeys(given)
  const properties = metadataOf(entity)?.properties
  const state = knownState(entity)
  const defaults = state?.defaults
  const isBlind = !state?.snapshot && [given, target].some(each => each.$forUpdate === true || each.$forUpsert === true)

  for (const key of keys) {
    const property = properties?.get(key)
    let value = given[key]
    if (value === undefined && (options?.ignoreUndefined || defaults?.has(key) || property?.kind === 'toMany')) continue
    if (options?.onlyProperties && !property && !(MARKERS as readonly string[]).includes(key)) continue
    if (property?.kind === 'toMany') {
      setCollection(entity, property, value, unitOfWork, isCopy)
      continue
    }
    if (options?.mergeEmbeddedProperties !== false) value = withEmbedded(property, target[key], value)
    value = converted(property, fromJson(property, value), unitOfWork, isBlind)
    if (property?.kind === 'toOne') (isCopy ? setQuietly : link)(entity, property, value)
    else target[key] = options?.mergeObjectProperties ? merged(target[key], value) : value
    defaults?.delete(key)
  }
  if (state) withholdDefaults(state)
  return entity
}

/** Plain data for an embeddable, with the values that it leaves out taken from the present one. */
function withEmbedded(property: Property | undefined, current: unknown, incoming: unknown): unknown {
  const embeddable =
    property?.kind === 'embedded' ? property : property?.kind === 'scalar' ? property.embeddable : undefined
  if (!embeddable || !current || Array.isArray(current) || !isPlainObject(incoming)) return incoming
  const present = current as Record<string, unknown>
  const changes = Object.entries(incoming).map(([key, value]): [string, unknown] => [
    key,
    withEmbedded(embeddable.properties.get(key), present[key], value),
  ])
  return { ...present, ...Object.fromEntries(changes) }
}

function merged(current: unknown, incoming: unknown): unknown {
  if (!isPlainObject(current) || !isPlainObject(incoming)) return incoming
  const changes = Object.entries(incoming).map(([key, value]): [string, unknown] => [
    key,
    Object.hasOwn(current, key) ? merged(current[key], value) : value,
  ])
  return { ...current, ...Object.fromEntries(changes) }
}
