import { expected, InvalidValue, type Cell, type Storage, type ValueType } from './value-type.js'

const UUID = /^[0-9a-f]{8}-[0-9a-f]{4}-[0-9a-f]{4}-[0-9a-f]{4}-[0-9a-f]{12}$/i

/** Refuses the two kinds of string that would not come back as they were sent. */
export function encodeText(value: unknown): string {
  if (typeof value !== 'string') throw expected('a string', value)
  if (value.includes('\0')) throw new InvalidValue('text cannot hold the NUL character')
  if (!value.isWellFormed()) throw new InvalidValue('text cannot hold half of a surrogate pair')
  return value
}

export function textType(storage: Storage): ValueType {
  const { length = Infinity } = storage
  return {
    storage,
    encode: encodeText,
    checkFit(cell: Cell) {
      if ((cell as string).length <= length) return
      // Databases count code points, and `length` counts UTF-16 units.
      const characters = [...(cell as string)].length
      if (characters > length) throw new InvalidValue(`it has ${characters} characters, and the column holds ${length}`)
    },
  }
}

export function uuidType(storage: Storage): ValueType {
  return {
    storage,
    encode(value: unknown) {
      if (typeof value !== 'string') throw expected('a UUID', value)
      if (!UUID.test(value)) throw new InvalidValue('the string is not a UUID')
      return value.toLowerCase()
    },
  }
}

/**
 * Narrows a text or integer type to a list of values.
 * @param isNative the database has a type for it, and so cannot even compare it with another value
 */
export function enumType(base: ValueType, items: readonly (string | number)[], isNative: boolean): ValueType {
  const allowed = new Set<Cell>(items)
  const checked = (cell: Cell): Cell => {
    if (allowed.has(cell)) return cell
    throw new InvalidValue(`expected one of ${items.map(item => JSON.stringify(item)).join(', ')}`)
  }
  return { ...base, checkFit: checked, ...(isNative && { encode: value => checked(base.encode(value)) }) }
}
