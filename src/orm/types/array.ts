import { decodeCell, expected, matchesCell, type Cell, type Storage, type ValueType } from './value-type.js'

export function arrayType(storage: Storage, element: ValueType): ValueType {
  const cellsOf = (cell: Cell): readonly Cell[] => cell as readonly Cell[]
  const each = (convert: ((item: unknown) => unknown) | undefined) => (items: unknown) =>
    convert && Array.isArray(items) ? items.map((item: unknown) => (item == null ? item : convert(item))) : items
  return {
    storage,
    decodeMayFail: element.decodeMayFail,
    encode(value: unknown) {
      if (!Array.isArray(value)) throw expected('an array', value)
      return Array.from(value, (item: unknown) => (item === null ? null : element.encode(item)))
    },
    decode: cell => cellsOf(cell).map(item => decodeCell(element, item)),
    matches: (value, cell) =>
      Array.isArray(value) &&
      value.length === cellsOf(cell).length &&
      cellsOf(cell).every((item, index) => matchesCell(element, value[index], item)),
    checkFit(cell: Cell) {
      for (const item of cellsOf(cell)) if (item !== null) element.checkFit?.(item)
    },
    fromJson: each(element.fromJson),
    toJson: each(element.toJson),
  }
}

/** `number[]` is stored in an array of text, as MikroORM stores it. */
export function numberAsTextType(storage: Storage): ValueType {
  return {
    storage,
    encode(value: unknown) {
      if (!Number.isFinite(value)) throw expected('a number', value)
      return String(value)
    },
    decode: Number,
    matches: (value, cell) => value === Number(cell),
  }
}
