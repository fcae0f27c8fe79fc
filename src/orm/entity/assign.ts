import { ValidationError } from '../errors.js'
import { metadataOf } from '../metadata/metadata.js'
import type { Embeddable, Property } from '../metadata/model.js'
import { checkOptions } from '../options.js'
import { isPlainObject } from '../types/value-type.js'
import type { UnitOfWork } from '../unit-of-work/unit-of-work.js'
import type { EntityData } from './data.js'
import { withholdDefaults } from './defaults.js'
import { unitOfWorkFor } from './manager-for.js'
import { MARKERS } from './markers.js'
import { setCollection } from './set-collection.js'
import { assignableKeys, converted, fromJson } from './set-property.js'
import { recogniseSpread } from './spread.js'
import { knownState, stateOf, type EntityState } from './state.js'
import { link, setQuietly } from './two-way.js'

/** How `assign` treats its data. */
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
  const meta = metadataOf(entity)
  const properties = meta?.properties
  const state = knownState(entity)
  // A constructor may fill its entity through `assign`.
  const isBlank = !state?.constructed && !state?.snapshot && !state?.ancestry && !state?.scheduled
  if (isBlank && meta?.relations.length) isCopy ||= recogniseSpread(stateOf(entity), meta, given)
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
    if (state && property && target[key] === undefined) checkMergeable(state, property, value, options)
    if (options?.mergeEmbeddedProperties !== false) value = withEmbedded(property, target[key], value)
    value = converted(property, fromJson(property, value), unitOfWork, isBlind)
    if (property?.kind === 'toOne') (isCopy ? setQuietly : link)(entity, property, value)
    else target[key] = options?.mergeObjectProperties ? merged(target[key], value) : value
    defaults?.delete(key)
  }
  if (state) withholdDefaults(state)
  return entity
}

/** JSON is written whole, so a part of it cannot be merged into a value that was not read. */
function checkMergeable(state: EntityState, property: Property, value: unknown, options: AssignOptions = {}): void {
  const row = state.snapshot ?? state.ancestry?.snapshot
  if (!row || property.kind !== 'scalar' || row[property.column.index] !== undefined || !isPlainObject(value)) return
  const { embeddable, column } = property
  const isPart = embeddable
    ? options.mergeEmbeddedProperties !== false && !isWhole(embeddable, value)
    : options.mergeObjectProperties
  if (isPart)
    throw new ValidationError(
      'NOT_LOADED',
      `Cannot merge into ${column.label}: it was not read. Load it first, or give the whole value.`,
    )
}

function isWhole({ properties }: Embeddable, data: Record<string, unknown>): boolean {
  return [...properties.values()].every(property => {
    const value = data[property.name]
    if (property.kind !== 'scalar') return true
    return property.embeddable && isPlainObject(value) ? isWhole(property.embeddable, value) : value !== undefined
  })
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
