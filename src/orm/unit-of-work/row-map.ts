import type { RowKey } from '../metadata/cells.js'
import type { EntityMetadata } from '../metadata/metadata.js'

/** Something for each row, by entity and key. */
export class RowMap<Value> {
  readonly #tables = new Map<EntityMetadata, Map<RowKey, Value>>()

  get(meta: EntityMetadata, key: RowKey | undefined): Value | undefined {
    return key === undefined ? undefined : this.#tables.get(meta)?.get(key)
  }

  has(meta: EntityMetadata): boolean {
    return this.#tables.has(meta)
  }

  /** The entries of one entity, to read or change. */
  of(meta: EntityMetadata): Map<RowKey, Value> {
    let table = this.#tables.get(meta)
    if (!table) this.#tables.set(meta, (table = new Map<RowKey, Value>()))
    return table
  }

  clear(): void {
    this.#tables.clear()
  }
}
