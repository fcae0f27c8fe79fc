import { cellsOf, valueOfCell } from '../metadata/cells.js'
import type { Column } from '../metadata/model.js'
import { Deferred, type Row } from '../types/value-type.js'
import { FutureKey, keyValue } from './key-of.js'

type Data = Record<string, unknown>

/** The cells that a row has for some columns, as fresh plain data. A link is its key, or the entity that has yet to get one. */
export function dataOf(columns: readonly Column[], row: Row): Data {
  const data: Data = {}
  for (const column of columns) {
    const { link, leaf, property, index } = column
    const cell = row[index]
    if (cell === undefined) continue
    if (link) {
      const key = cellsOf(link.relation.columns, row)
      data[property] =
        cell === null
          ? null
          : (key.find(part => part instanceof FutureKey)?.state.entity ?? keyValue(link.relation.target, key))
      continue
    }
    let holder: Data | null = data
    for (const { name, nullable, columns } of leaf?.holders ?? []) {
      holder &&= (holder[name] ??=
        nullable && columns.every(each => row[each.index] === null) ? null : {}) as Data | null
    }
    if (holder) holder[leaf?.key ?? property] = cell instanceof Deferred ? cell : valueOfCell(column, cell)
  }
  return data
}
