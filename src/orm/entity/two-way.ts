import { ValidationError } from '../errors.js'
import { metadataOf } from '../metadata/metadata.js'
import type { Draft, EntityMetadata, Relation, ToMany, ToOne } from '../metadata/model.js'
import { ambientSessions } from '../session/ambient.js'
import { isEntityOf, isSameRow } from './key-of.js'
import { membersOf, type Members } from './members.js'
import { exposeKey, Reference, unwrap } from './reference.js'
import { keepOriginal } from './spread.js'
import { knownState, stateOf } from './state.js'

// Keeps the two sides of a relation in step. So that `book.author = ann` is seen at once, a to-one property that has
// another side is an accessor. It is an own, enumerable one, and so is copied by spreading like any other property.

type Entity = Record<string | symbol, unknown>

const accessors = new Map<string, PropertyDescriptor>()

function accessorFor(name: string): PropertyDescriptor {
  if (!accessors.has(name)) {
    accessors.set(name, {
      enumerable: true,
      configurable: true,
      get(this: object) {
        return knownState(this)?.related?.[name]
      },
      set(this: Entity, value: unknown) {
        if (Object.isFrozen(this))
          throw new TypeError(`Cannot assign to read only property '${name}' of a frozen entity`)
        const relation = metadataOf(this)?.properties.get(name)
        if (relation?.kind === 'toOne' && relation.accessor) link(this, relation, value)
        else Object.defineProperty(this, name, { value, writable: true, enumerable: true, configurable: true })
      },
    })
  }
  return accessors.get(name)!
}

/** Catches the first assignment to each two-way property, unless the class has an accessor of its own for it. */
export function watchClass(meta: EntityMetadata): void {
  exposeKey(meta)
  const prototype = meta.class.prototype as object
  for (const relation of meta.relations) {
    if (relation.kind !== 'toOne' || !relation.inverse) continue
    const accessor = accessorFor(relation.name)
    if (!(relation.name in prototype))
      Object.defineProperty(prototype, relation.name, { ...accessor, enumerable: false })
    // The classes of one table share a relation, and its own class decides.
    if (relation.source === meta && inheritedDescriptor(prototype, relation.name)!.get === accessor.get)
      (relation as Draft<ToOne>).accessor = accessor
  }
}

export function inheritedDescriptor(prototype: object | null, property: string): PropertyDescriptor | undefined {
  if (prototype === null) return undefined
  return (
    Object.getOwnPropertyDescriptor(prototype, property) ??
    inheritedDescriptor(Object.getPrototypeOf(prototype) as object | null, property)
  )
}

/** Whether the property is an accessor that tells the other side. A class field hides it until it is set quietly. */
export function isWatching(entity: object, relation: ToOne): boolean {
  return !relation.accessor || Object.hasOwn(knownState(entity)?.related ?? {}, relation.name)
}

/** Sets a to-one property, and does not tell the other side. */
export function setQuietly(entity: object, relation: ToOne, target: unknown): void {
  const { name, accessor } = relation
  const value = relation.ref && isEntityOf(relation.target, target) ? Reference.create(target) : target
  if (!accessor) return void (Reflect.set(entity, name, value) || refuseFrozen(relation))
  const state = stateOf(entity)
  if (!(state.related && Object.hasOwn(state.related, name)) && !Reflect.defineProperty(entity, name, accessor))
    refuseFrozen(relation)
  ;(state.related ??= {})[name] = value
}

function refuseFrozen({ label }: Relation): never {
  throw new ValidationError(
    'FROZEN_ENTITY',
    `Cannot set ${label}: the object is frozen. Use an unfrozen copy: patch(entity, {}).`,
  )
}

/** The entity that a to-one property holds, or else its value. */
export function targetOf(entity: object, relation: ToOne): unknown {
  return unwrap((entity as Entity)[relation.name])
}

/** Sets a to-one property, and the other side. */
export function link(entity: object, relation: ToOne, value: unknown): void {
  const before = targetOf(entity, relation)
  setSide(entity, relation, unwrap(value))
  mirror(entity, relation, before)
}

function setSide(entity: object, relation: ToOne, target: unknown): void {
  const state = stateOf(entity)
  if (target === null && targetOf(entity, relation)) state.released = relation
  else if (target && state.released === relation) {
    if (state.orphaned) state.scheduled = state.gone ? 'persist' : 'restore'
    state.released = undefined
    state.orphaned = false
  }
  setQuietly(entity, relation, target)
}

/** Tells the other side that a to-one property has changed from `before`. */
export function mirror(entity: object, relation: ToOne, before: unknown): void {
  const { inverse } = relation
  const after = targetOf(entity, relation)
  if (!inverse || before === after) return
  if (isTold(before, relation, entity) && !isSameRow(before, after)) leave(before, inverse, entity)
  if (isTold(after, relation, entity)) join(after, inverse, entity)
}

/** The owning side is what gets stored, so it is always told. */
function isTold(other: unknown, { target, mappedBy }: ToOne, entity: object): other is object {
  return isEntityOf(target, other) && (mappedBy !== undefined || isNearby(other, entity))
}

function leave(holder: object, relation: Relation, entity: object): void {
  if (relation.kind === 'toMany') echo(holder, relation, entity, false)
  else if (isSameRow(targetOf(holder, relation), entity)) setSide(holder, relation, null)
}

function join(holder: object, relation: Relation, entity: object): void {
  if (relation.kind === 'toMany') return echo(holder, relation, entity, true)
  const previous = targetOf(holder, relation)
  if (isSameRow(previous, entity)) return
  setSide(holder, relation, entity)
  if (isEntityOf(relation.target, previous)) leave(previous, relation.inverse!, holder)
  if (relation.mappedBy) keepOriginal(entity)
}

function echo(holder: object, relation: ToMany, item: object, present: boolean): void {
  const members = membersOf(holder, relation)
  if (!members) return
  const joins = present && !members.find(item)
  if (joins) members.include(item)
  if (joins) keepOriginal(item)
  if (!present) members.exclude(item)
  if (joins || !present || relation.onward) members.note(item, present, false)
}

/**
 * Whether an entity belongs to the running work. One from a cache does not: were it to collect what requests relate to
 * it, the next request would find, and save, the entities of one that failed.
 */
function isNearby(entity: object, source: object): boolean {
  const { owner, snapshot } = stateOf(entity)
  if (!owner) return !snapshot
  if (owner.ended) return false
  const running = ambientSessions().at(-1)?.unitOfWork
  return !running || running === owner || stateOf(source).owner === owner
}

/** @param quietly leaves the other side to the flush, as for a copy, which may never be saved */
export function addItem(members: Members, item: object, quietly: boolean): void {
  const { relation, owner } = members
  const present = members.find(item)
  members.include(item)
  // An entity and its copy that sit side by side are two rows.
  const state = stateOf(item)
  if (state.replaces && !state.ancestry && members.items.has(state.replaces.entity)) state.replaces = undefined

  if (state.gone && !quietly) state.scheduled = 'persist'

  if (!relation || relation.onward) {
    if (present && members.loaded) return
    members.note(item, true, true)
    if (!quietly && relation?.inverse && isNearby(item, owner)) echo(item, relation.inverse as ToMany, owner, true)
  } else if (members.keep(item) || !quietly || !isSameRow(targetOf(item, relation.mappedBy), owner)) {
    members.note(item, true, quietly)
    if (!quietly) link(item, relation.mappedBy, owner)
  }
}

export function removeItem(members: Members, given: object, quietly: boolean): void {
  const { relation, owner } = members
  const item = members.find(given)
  if (!item && members.initialized && !members.partial) return
  members.exclude(given)
  const leaver = item ?? given
  if (!relation || relation.onward) {
    members.note(leaver, false, true)
    if (!quietly && relation?.inverse && isNearby(leaver, owner)) echo(leaver, relation.inverse as ToMany, owner, false)
    return
  }
  // Where the item's link is not known, the flush reads it.
  const holder = targetOf(leaver, relation.mappedBy)
  const atOnce = !quietly && isSameRow(holder, owner)
  members.note(leaver, false, !atOnce)
  if (atOnce) link(leaver, relation.mappedBy, null)
}

export function replaceItems(members: Members, items: readonly object[], quietly: boolean): void {
  const kept = new Set(items.map(item => members.find(item)))
  for (const item of members.list) if (!kept.has(item)) removeItem(members, item, quietly)
  for (const item of items) addItem(members, item, quietly)
  if (kept.size > 1 || !kept.has(undefined)) members.reset(items.filter(item => members.items.has(item)))
  members.replacing ||= !members.loaded
}
