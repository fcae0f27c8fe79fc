import type { RowKey } from '../metadata/cells.js'
import type { EntityMetadata, Table } from '../metadata/model.js'
import { KeyMap } from './key-map.js'

/** Something for each row, by table and key. */
export class RowMap<Value> {
  readonly #tables = new Map<Table, KeyMap<Value>>()

  get({ table }: EntityMetadata, key: RowKey | undefined): Value | undefined {
    return key === undefined ? undefined : this.#tables.get(table)?.get(key)
  }

  has({ table }: EntityMetadata): boolean {
    return this.#tables.has(table)
  }

  /** The entries of one table, to read or change. */
  of({ table }: EntityMetadata): KeyMap<Value> {
    let rows = this.#tables.get(table)
    if (!rows) this.#tables.set(table, (rows = new KeyMap<Value>()))
    return rows
  }

  clear(): void {
    this.#tables.clear()
  }
}
