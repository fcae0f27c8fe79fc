/** Remembers changes to objects, so that a rollback can take them back. */
export class Journal {
  /** Four items for each change: the object, the key, the value before and the value after. */
  #entries: unknown[] = []

  /** @returns false if the property cannot be written */
  set<T extends object, Key extends keyof T>(target: T, key: Key, value: T[Key]): boolean {
    const before = target[key]
    if (before === value) return true
    if (!Reflect.set(target, key, value)) return false
    this.#entries.push(target, key, before, value)
    return true
  }

  /** Takes over the changes of a savepoint that was released. */
  adopt(other: Journal): void {
    for (const item of other.#entries) this.#entries.push(item)
    other.forget()
  }

  /** A property that was set again since is left as it is. */
  undo(): void {
    const entries = this.#entries
    this.forget()
    for (let at = entries.length - 4; at >= 0; at -= 4) {
      const [target, key, before, after] = entries.slice(at, at + 4) as [object, PropertyKey, unknown, unknown]
      if (Object.is(Reflect.get(target, key), after)) Reflect.set(target, key, before)
    }
  }

  forget(): void {
    this.#entries = []
  }
}
