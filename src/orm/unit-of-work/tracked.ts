import type { EntityState } from '../entity/state.js'
import type { EntityMetadata } from '../metadata/model.js'

type Entry = readonly [EntityState, EntityMetadata]

/**
 * The entities of a unit of work, in the order in which they became known. It works as a Map would, but each state
 * remembers its own place, which is many times quicker for a large load.
 */
export class Tracked implements Iterable<Entry> {
  size = 0
  #entries: (Entry | undefined)[] = []
  /** The places of the states that remember one in another unit of work. */
  #guests: Map<EntityState, number> | undefined

  has(state: EntityState): boolean {
    return this.#placeOf(state) !== undefined
  }

  get(state: EntityState): EntityMetadata | undefined {
    const place = this.#placeOf(state)
    return place === undefined ? undefined : this.#entries[place]![1]
  }

  set(state: EntityState, meta: EntityMetadata): void {
    const place = this.#placeOf(state)
    if (place !== undefined) {
      if (this.#entries[place]![1] !== meta) this.#entries[place] = [state, meta]
      return
    }
    this.size++
    if (state.trackedIn) (this.#guests ??= new Map()).set(state, this.#entries.length)
    else [state.trackedIn, state.place] = [this, this.#entries.length]
    this.#entries.push([state, meta])
  }

  delete(state: EntityState): void {
    const place = this.#placeOf(state)
    if (place === undefined) return
    this.size--
    this.#entries[place] = undefined
    if (!this.#guests?.delete(state)) state.trackedIn = undefined
  }

  clear(): void {
    for (const entry of this.#entries) if (entry?.[0].trackedIn === this) entry[0].trackedIn = undefined
    this.size = 0
    this.#entries = []
    this.#guests = undefined
  }

  /** Closes the gaps that deletes have left, if they are many. No iteration may be under way. */
  compact(): void {
    if (this.#entries.length <= 2 * this.size) return
    const entries = [...this]
    this.clear()
    for (const [state, meta] of entries) this.set(state, meta)
  }

  /** It also reaches what is added meanwhile. */
  [Symbol.iterator](): Iterator<Entry> {
    let place = 0
    return {
      next: () => {
        while (place < this.#entries.length && !this.#entries[place]) place++
        const value = this.#entries[place++]
        return { done: value === undefined, value } as IteratorResult<Entry>
      },
    }
  }

  #placeOf(state: EntityState): number | undefined {
    return state.trackedIn === this ? state.place : this.#guests?.get(state)
  }
}
