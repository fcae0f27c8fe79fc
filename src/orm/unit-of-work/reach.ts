import { holdsDefault } from '../entity/defaults.js'
import { identityOf, isEntityOf, isSameRow } from '../entity/key-of.js'
import { intentOf, isNew, isRemoval } from '../entity/markers.js'
import { editClock, membersOf, type Members } from '../entity/members.js'
import { unwrap } from '../entity/reference.js'
import { relatedEntity } from '../entity/related.js'
import { ensureMembers } from '../entity/set-collection.js'
import { stateOf, type EntityState } from '../entity/state.js'
import { isWatching, link, setQuietly, targetOf } from '../entity/two-way.js'
import { ConflictingWritesError } from '../errors.js'
import type { Relation, ToMany, ToOne } from '../metadata/model.js'
import { matchesCell } from '../types/value-type.js'
import type { UnitOfWork } from './unit-of-work.js'

/** What the relations of the tracked entities hold for a flush, besides columns. */
export interface Graph {
  /** The collections that were edited, or that a new entity has filled. */
  readonly collections: Members[]
  /** The inverse one-to-ones that were set. */
  readonly inverses: (readonly [EntityState, ToOne])[]
  /** Later edits belong to the next flush. */
  readonly at: number
}

/** For an entity that is only led to: the copy that is saved in its place, or `null` if several would be. */
type Successors = Map<EntityState, EntityState | null>

/**
 * Follows relations from the tracked entities, and tracks what they cascade to. On the way it carries out on the owning
 * side what was asked of the other, so that columns alone then tell the story.
 * @param onlyUnsaved leaves alone the stored entities that it meets
 */
export function reach(unitOfWork: UnitOfWork, onlyUnsaved: boolean): Graph {
  const found: Successors = new Map()
  for (;;) {
    unitOfWork.forgetReached()
    const pass = new Pass(unitOfWork, found, onlyUnsaved)
    // A change to the graph may cut off what the pass had already reached.
    if (!pass.run()) return pass.graph
  }
}

class Pass {
  readonly graph: Graph & { at: number } = { collections: [], inverses: [], at: 0 }
  readonly #unitOfWork: UnitOfWork
  readonly #successors: Successors
  readonly #onlyUnsaved: boolean
  #changed = false

  constructor(unitOfWork: UnitOfWork, successors: Successors, onlyUnsaved: boolean) {
    this.#unitOfWork = unitOfWork
    this.#successors = successors
    this.#onlyUnsaved = onlyUnsaved
  }

  /** @returns whether it changed the graph */
  run(): boolean {
    const { tracked } = this.#unitOfWork
    tracked.forEach(state => state.replaces && this.#succeed(state))
    // It is iterated to its end even as it grows, so it is the queue too.
    tracked.forEach((state, { relations }) => {
      const intent = relations.length === 0 ? 'skip' : intentOf(state)
      if (intent === 'skip') return
      for (const relation of relations) {
        if (relation.kind === 'toOne') this.#visitLink(state, relation, isRemoval(intent))
        else this.#visitCollection(state, relation, isRemoval(intent))
      }
    })
    this.graph.at = editClock()
    return this.#changed
  }

  #succeed(copy: EntityState): void {
    const identity = identityOf(copy.entity)
    for (
      let original = copy.replaces;
      original && !original.snapshot && !this.#unitOfWork.tracked.has(original);
      original = original.replaces
    ) {
      const rival = this.#successors.get(original)
      if (rival === copy || rival === null || identityOf(original.entity) !== identity) return
      this.#successors.set(original, rival && identity === undefined ? null : copy)
    }
  }

  #follow(entity: object, skipsNew: boolean): void {
    const { tracked, reached, metadata } = this.#unitOfWork
    const state = stateOf(entity)
    if (state.successor && !this.#successors.has(state)) {
      this.#successors.set(state, state.successor)
      this.#changed = true
      return
    }
    if (tracked.has(state) || (skipsNew && isNew(state)) || (this.#onlyUnsaved && state.snapshot)) return
    this.#unitOfWork.track(state, metadata.of(entity))
    if (state.snapshot) return
    reached.add(state)
    state.leadsCopies = true
  }

  #visitLink(state: EntityState, relation: ToOne, isLeaving: boolean): void {
    const { entity } = state
    const value = entity[relation.name]
    if (value === undefined) return
    let target = unwrap(value)
    if (target !== null && !isEntityOf(relation.target, target)) {
      if (!Object.isExtensible(entity)) return
      link(entity, relation, (target = relatedEntity(relation, target, this.#unitOfWork)))
    } else if (!state.verified && !isWatching(entity, relation) && Object.isExtensible(entity)) {
      setQuietly(entity, relation, target)
    }

    if (target) {
      const successor = this.#successors.size > 0 ? this.#successors.get(stateOf(target)) : undefined
      if (successor === null) throw ambiguous(relation)
      if (successor) setQuietly(entity, relation, (target = successor.entity))
      if (relation.cascadesPersist) this.#follow(target as object, isLeaving)
    }
    if (relation.mappedBy && !isLeaving) this.#visitInverse(state, relation, target as object | null)
  }

  #visitInverse(state: EntityState, relation: ToOne, target: object | null): void {
    const row = state.snapshot ?? state.ancestry?.snapshot
    const isStored = relation.columns.every(
      ({ type, index }) => row?.[index] !== undefined && matchesCell(type, target, row[index]),
    )
    if (isStored || holdsDefault(state, relation.columns[0]!)) return
    this.graph.inverses.push([state, relation])
    if (!target || isSameRow(targetOf(target, relation.mappedBy!), state.entity)) return
    link(target, relation.mappedBy!, state.entity)
    this.#follow(target, true)
    this.#changed = true
  }

  #visitCollection(state: EntityState, relation: ToMany, isLeaving: boolean): void {
    const members = membersOf(state.entity, relation) ?? this.#adopt(state, relation)
    if (!members || (members.items.size === 0 && !members.edits && !members.replacing)) return
    members.relation = relation
    if (this.#successors.size > 0) this.#replaceSuperseded(members, relation)
    if (!relation.onward) this.#settleLinks(state, members, relation)
    if (members.edits || members.replacing || !state.snapshot || state.gone) this.graph.collections.push(members)
    if (relation.cascadesPersist) members.items.forEach(item => this.#follow(item, isLeaving))
  }

  /** The property was given an array, or another entity's collection, by a plain assignment. */
  #adopt({ entity }: EntityState, relation: ToMany): Members | undefined {
    if (entity[relation.name] === undefined) return undefined
    this.#changed = true
    return ensureMembers(entity, relation)
  }

  #replaceSuperseded(members: Members, relation: ToMany): void {
    for (const item of new Set([...members.items, ...(members.edits?.keys() ?? [])])) {
      const successor = this.#successors.get(stateOf(item))
      if (successor === undefined) continue
      const edit = members.edits?.get(item)
      if (!successor && edit?.own && edit.present) throw ambiguous(relation)
      if (members.items.has(item)) {
        members.exclude(item)
        if (successor) members.include(successor.entity)
      }
      members.edits?.delete(item)
      if (successor && edit && !members.edits!.has(successor.entity)) members.edits!.set(successor.entity, edit)
    }
  }

  /** Makes the items of a one-to-many point where the collection says, or else leave it. */
  #settleLinks(state: EntityState, members: Members, { mappedBy }: ToMany): void {
    const { entity: owner } = state
    const originals: unknown[] = []
    for (let original = state.replaces; original && !original.snapshot; original = original.replaces)
      originals.push(original.entity)
    const isOwner = (holder: unknown): boolean => isSameRow(holder, owner) || originals.includes(holder)

    members.edits?.forEach(({ own, present }, item) => {
      const holder = targetOf(item, mappedBy)
      if (own && (present || holder !== undefined)) {
        members.note(item, present, false)
        if (present !== isOwner(holder)) {
          link(item, mappedBy, present ? owner : null)
          this.#changed = true
        }
      }
      // The change is the item's, whatever the collection cascades.
      if (stateOf(item).snapshot && !this.#unitOfWork.tracked.has(stateOf(item)) && (own || !this.#onlyUnsaved)) {
        this.#unitOfWork.track(stateOf(item), this.#unitOfWork.metadata.of(item))
      }
    })
    members.items.forEach(item => {
      const holder = targetOf(item, mappedBy)
      if (holder === owner || holder === undefined) return
      const original = originals.includes(holder) ? stateOf(holder as object) : undefined
      const isRoot = original && this.#unitOfWork.tracked.has(original) && !this.#unitOfWork.reached.has(original)
      if (original && !isRoot && !this.#successors.has(original)) {
        this.#successors.set(original, state)
        this.#changed = true
      } else if (!isSameRow(holder, owner) && (!original || isRoot)) {
        members.exclude(item)
      }
    })
  }
}

function ambiguous({ label, target }: Relation): ConflictingWritesError {
  return new ConflictingWritesError(
    `Cannot save ${label}: it leads to a new ${target.name} of which several copies are being saved. Relate it to one of the copies.`,
  )
}
