import { messageOf } from '../errors.js'
import { decodeCell, InvalidValue, sameCell, type Cell, type ValueType } from './value-type.js'

/** What `Type.getColumnType` is told about the property. */
export interface TypedProperty {
  readonly name: string
  readonly length?: number
  readonly precision?: number
  readonly scale?: number
}

/** Extend it to store values of your own class. The conversions are never given `null` or `undefined`. */
export abstract class Type<JSType = string, DBType = JSType> {
  convertToDatabaseValue(value: JSType): DBType {
    return value as unknown as DBType
  }

  convertToJSValue(value: DBType): JSType {
    return value as unknown as JSType
  }

  /** The column's SQL type. */
  getColumnType(property: TypedProperty): string {
    return property.length === undefined ? 'text' : `varchar(${property.length})`
  }

  /** How the value appears when its entity is serialized. */
  toJSON(value: JSType): unknown {
    return value
  }

  /** Whether two database values mean the same. Needed only if equal values can be converted differently. */
  compareValues?(a: DBType, b: DBType): boolean
}

export type AnyType = Type<unknown, unknown>

/** Puts a user's conversions in front of the type of the column that they are stored in. */
export function customType(custom: AnyType, base: ValueType): ValueType {
  const stored = (cell: Cell): unknown => decodeCell(base, cell)
  const decode = (cell: Cell): unknown => asComplaint(() => custom.convertToJSValue(stored(cell)))
  const encode = (value: unknown): Cell =>
    asComplaint(() => {
      const converted = custom.convertToDatabaseValue(value)
      if (converted === null) return null
      // For a JSON column, a string is the JSON text.
      return base.encode(
        base.storage.kind === 'json' && typeof converted === 'string' ? JSON.parse(converted) : converted,
      )
    })

  // Objects are compared by what they convert to, because private fields hide their changes.
  const same = (value: unknown, cell: Cell): boolean => {
    if (typeof value !== 'object' && value === decode(cell)) return true
    const now = encode(value)
    if (sameCell(now, cell)) return true
    if (now !== null && custom.compareValues) return custom.compareValues(stored(now), stored(cell))
    return sameCell(now, encode(decode(cell)))
  }

  return {
    storage: base.storage,
    decodeMayFail: true,
    encode,
    decode,
    checkFit: base.checkFit,
    matches(value: unknown, cell: Cell) {
      try {
        return same(value, cell)
      } catch {
        return false // the `encode` that follows a mismatch reports it, with the property's name
      }
    },
    toJson: value => custom.toJSON(value),
  }
}

function asComplaint<T>(convert: () => T): T {
  try {
    return convert()
  } catch (error) {
    throw error instanceof InvalidValue ? error : new InvalidValue(messageOf(error), { cause: error })
  }
}
