import type { Bookkeeping, EntityState } from '../entity/state.js'

/** Remembers what flushes did to entities, so that a rollback can take it back. */
export class Journal {
  /** Four items for each change: the object, the key, the value before and the value after. Or a function, and no key. */
  #values: unknown[] = []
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
    this.#values.push(target, key, before, value)
    return true
  }

  /** For a change that is more than the setting of a property. */
  onUndo(undo: () => unknown): void {
    this.#values.push(undo, undefined, undefined, undefined)
  }

  /** Call it before changing what is known about an entity. */
  keep(state: EntityState): void {
    this.#states.push(state.bookkeeping())
  }

  /** Takes over the changes of a savepoint that was released. */
  adopt(other: Journal): void {
    for (const item of other.#values) this.#values.push(item)
    for (const item of other.#states) this.#states.push(item)
    other.forget()
  }

  /** A property that was set again since is left as it is. */
  undo(): void {
    const values = this.#values
    for (let at = values.length - 4; at >= 0; at -= 4) {
      const [target, key, before, after] = values.slice(at, at + 4) as [
        object,
        PropertyKey | undefined,
        unknown,
        unknown,
      ]
      if (key === undefined) (target as () => void)()
      else if (Object.is(Reflect.get(target, key), after)) Reflect.set(target, key, before)
    }
    for (const kept of this.#states.reverse()) kept.state.restore(kept)
    this.forget()
  }

  forget(): void {
    this.#values = []
    this.#states = []
  }
}
