import { named } from '../metadata/cells.js'
import type { Cell, Row, Storage } from '../types/value-type.js'
import type { Dialect } from './dialect.js'

/** Makes `Dialect.readRows` from the function for each kind of value, which is absent where the value is the cell. */
export function rowsReadBy<Value>(
  readerFor: (storage: Storage) => ((value: Value) => Cell) | undefined,
): Dialect['readRows'] {
  return (columns, rows) => {
    for (let index = 0; index < columns.length; index++) {
      const read = readerFor(columns[index]!.type.storage)
      if (!read) continue
      try {
        ;(rows as Row[]).forEach(row => row[index] !== null && (row[index] = read(row[index] as Value)))
      } catch (error) {
        throw named(columns[index]!, error)
      }
    }
    return rows as Row[]
  }
}
