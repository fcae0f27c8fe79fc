import type { Bookkeeping, EntityState } from '../entity/state.js'

/** The setting of a property, or with no `key` a function that undoes something. */
interface Entry {
  readonly target: object
  readonly key: PropertyKey | undefined
  readonly before: unknown
  readonly after: unknown
  previous: Entry | undefined
}

/** Remembers what flushes did to entities, so that a rollback can take it back. */
export class Journal {
  /** A chain, since an array of this length would be copied again and again as it grows. */
  #last: Entry | undefined
  #states: Bookkeeping[] = []

  /** @returns false if the property cannot be written */
  set<T extends object, Key extends keyof T>(target: T, key: Key, value: T[Key]): boolean {
    const before = target[key]
    try {
      // Several times quicker than Reflect.set.
      target[key] = value
    } catch {
      // A setter that throws does so again here.
      if (!Reflect.set(target, key, value)) return false
    }
    this.#last = { target, key, before, after: value, previous: this.#last }
    return true
  }

  /** For a change that is more than the setting of a property. */
  onUndo(undo: () => unknown): void {
    this.#last = { target: undo, key: undefined, before: undefined, after: undefined, previous: this.#last }
  }

  /** Call it before changing what is known about an entity. */
  keep(state: EntityState): void {
    this.#states.push(state.bookkeeping())
  }

  /** Takes over the changes of a savepoint that was released. */
  adopt(other: Journal): void {
    let first = other.#last
    while (first?.previous) first = first.previous
    if (first) [first.previous, this.#last] = [this.#last, other.#last]
    for (const item of other.#states) this.#states.push(item)
    other.forget()
  }

  /** A property that was set again since is left as it is. */
  undo(): void {
    for (let entry = this.#last; entry; entry = entry.previous) {
      const { target, key, before, after } = entry
      if (key === undefined) (target as () => void)()
      else if (Object.is(Reflect.get(target, key), after)) Reflect.set(target, key, before)
    }
    for (const kept of this.#states.reverse()) kept.state.restore(kept)
    this.forget()
  }

  forget(): void {
    this.#last = undefined
    this.#states = []
  }
}
