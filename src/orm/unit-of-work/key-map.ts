import type { RowKey } from '../metadata/cells.js'

/** A Map by the key of a row. Numbers mostly arrive in ascending order, and those go in arrays, which fill many times quicker. */
export class KeyMap<Value> {
  readonly #keys: number[] = []
  readonly #values: Value[] = []
  #others: Map<RowKey, Value> | undefined

  get(key: RowKey): Value | undefined {
    const place = this.#placeOf(key)
    return place < 0 ? this.#others?.get(key) : this.#values[place]
  }

  set(key: RowKey, value: Value): void {
    const keys = this.#keys
    const place = this.#placeOf(key)
    if (place >= 0) this.#values[place] = value
    else if (typeof key === 'number' && key > (keys.length > 0 ? keys[keys.length - 1]! : -Infinity)) {
      keys.push(key)
      this.#values.push(value)
    } else (this.#others ??= new Map()).set(key, value)
  }

  /** In no particular order. */
  entries(): [RowKey, Value][] {
    return [...this.#keys.map((key, place): [RowKey, Value] => [key, this.#values[place]!]), ...(this.#others ?? [])]
  }

  #placeOf(key: RowKey): number {
    const keys = this.#keys
    if (typeof key !== 'number' || keys.length === 0 || key > keys[keys.length - 1]!) return -1
    // Serial keys often have no gaps.
    const guess = key - keys[0]!
    if (guess >= 0 && guess < keys.length && keys[guess] === key) return guess
    let [low, high] = [0, keys.length - 1]
    while (low < high) {
      const middle = (low + high) >>> 1
      if (keys[middle]! < key) low = middle + 1
      else high = middle
    }
    return keys[low] === key ? low : -1
  }
}
