import { metadataOf } from '../metadata/metadata.js'
import type { EntityMetadata } from '../metadata/model.js'
import { membersIn } from './members.js'
import { stateOf, type EntityState } from './state.js'

// A spread copy must take the place of its original, or each state that a reducer went through would be inserted.

/** Holds a new entity that has joined a collection because its own link was set. A spread carries it along. */
export const ORIGINAL = Symbol('original')

const ORIGINAL_ACCESSOR: PropertyDescriptor = {
  enumerable: true,
  configurable: true,
  get(this: object) {
    return stateOf(this)
  },
  // `Object.assign(this, data)` in a constructor comes here.
  set(this: object, original: EntityState) {
    follow(stateOf(this), original)
  },
}

export function keepOriginal(entity: object): void {
  const state = stateOf(entity)
  if (!state.snapshot && !state.ancestry) Reflect.defineProperty(entity, ORIGINAL, ORIGINAL_ACCESSOR)
}

/** Whether a new entity's data was spread from another of its class, where the relations in it show that. */
export function recogniseSpread(
  copy: EntityState,
  meta: EntityMetadata,
  data: Record<string | symbol, unknown>,
): boolean {
  let owner: object | undefined
  for (const { name } of meta.relations) owner ??= membersIn(data[name])?.owner
  const original = (data[ORIGINAL] as EntityState | undefined) ?? (owner && stateOf(owner))
  return original !== undefined && follow(copy, original)
}

function follow(copy: EntityState, original: EntityState): boolean {
  if (metadataOf(original.entity) !== metadataOf(copy.entity)) return false
  // A copy may be assigned back onto its original.
  for (let earlier: EntityState | undefined = original; earlier; earlier = earlier.replaces) {
    if (earlier === copy) return false
    if (copy.constructed) break
  }
  // What `persist` has scheduled stays an entity of its own, as it would if it had no relations to give it away.
  if (!original.snapshot && !copy.snapshot && original.scheduled !== 'persist') copy.replaces ??= original
  if (copy.replaces && ORIGINAL in original.entity) keepOriginal(copy.entity)
  return true
}
