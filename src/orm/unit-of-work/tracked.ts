import type { EntityState } from '../entity/state.js'
import type { EntityMetadata } from '../metadata/model.js'

type Entry = readonly [EntityState, EntityMetadata]

/**
 * The entities of a unit of work, in the order in which they became known. It works as a Map would, but each state
 * remembers its own place, which is many times quicker for a large load.
 */
export class Tracked implements Iterable<Entry> {
  size = 0
  #states: (EntityState | undefined)[] = []
  #metas: EntityMetadata[] = []
  /** The places of the states that remember one in another unit of work. */
  #guests: Map<EntityState, number> | undefined

  has(state: EntityState): boolean {
    return this.#placeOf(state) !== undefined
  }

  get(state: EntityState): EntityMetadata | undefined {
    const place = this.#placeOf(state)
    return place === undefined ? undefined : this.#metas[place]
  }

  set(state: EntityState, meta: EntityMetadata): void {
    const place = this.#placeOf(state)
    if (place !== undefined) return void (this.#metas[place] = meta)
    this.size++
    if (state.trackedIn) (this.#guests ??= new Map()).set(state, this.#states.length)
    else {
      state.trackedIn = this
      state.place = this.#states.length
    }
    this.#states.push(state)
    this.#metas.push(meta)
  }

  delete(state: EntityState): void {
    const place = this.#placeOf(state)
    if (place === undefined) return
    this.size--
    this.#states[place] = undefined
    if (!this.#guests?.delete(state)) state.trackedIn = undefined
  }

  clear(): void {
    this.forEach(state => state.trackedIn === this && (state.trackedIn = undefined))
    this.size = 0
    this.#states = []
    this.#metas = []
    this.#guests = undefined
  }

  /** Closes the gaps that deletes have left, if they are many. No iteration may be under way. */
  compact(): void {
    if (this.#states.length <= 2 * this.size) return
    const entries = [...this]
    this.clear()
    for (const [state, meta] of entries) this.set(state, meta)
  }

  /** It also reaches what is added meanwhile. Unlike the iterator, it makes no garbage. */
  forEach(visit: (state: EntityState, meta: EntityMetadata) => void): void {
    for (let place = 0; place < this.#states.length; place++) {
      const state = this.#states[place]
      if (state) visit(state, this.#metas[place]!)
    }
  }

  *[Symbol.iterator](): Iterator<Entry> {
    for (let place = 0; place < this.#states.length; place++) {
      const state = this.#states[place]
      if (state) yield [state, this.#metas[place]!]
    }
  }

  #placeOf(state: EntityState): number | undefined {
    return state.trackedIn === this ? state.place : this.#guests?.get(state)
  }
}
