import { arrayType, numberAsTextType } from './array.js'
import { binaryType } from './binary.js'
import { jsonType } from './json.js'
import { bigintType, booleanType, decimalType, floatType, integerType, type NumberMode } from './numbers.js'
import { datetimeType, dateType, timeType } from './temporal.js'
import { enumType, textType, uuidType } from './text.js'
import type { Storage, StorageKind, ValueType } from './value-type.js'

/** How values appear on the entity, where a kind of storage leaves a choice. */
export type Presentation = NumberMode | 'uint8array'

export interface NamedType {
  readonly kind: StorageKind
  readonly as?: Presentation
}

const NAMED_TYPES = new Map<string, NamedType>([
  ['string', { kind: 'string', as: 'string' }],
  ['character', { kind: 'character' }],
  ['text', { kind: 'text' }],
  ['uuid', { kind: 'uuid' }],
  ['number', { kind: 'integer', as: 'number' }],
  ['integer', { kind: 'integer' }],
  ['mediumint', { kind: 'integer' }],
  ['smallint', { kind: 'smallint' }],
  ['tinyint', { kind: 'smallint' }],
  ['bigint', { kind: 'bigint' }],
  ['float', { kind: 'float' }],
  ['double', { kind: 'double' }],
  ['decimal', { kind: 'decimal' }],
  ['boolean', { kind: 'boolean' }],
  ['Date', { kind: 'datetime' }],
  ['datetime', { kind: 'datetime' }],
  ['timestamp', { kind: 'datetime' }],
  ['date', { kind: 'date' }],
  ['time', { kind: 'time' }],
  ['json', { kind: 'json' }],
  ['object', { kind: 'json' }],
  ['blob', { kind: 'binary' }],
  ['buffer', { kind: 'binary' }],
  ['uint8array', { kind: 'binary', as: 'uint8array' }],
])

/** Looks up a portable type name. Case matters only between `Date`, an instant, and `date`, a day. */
export function namedType(name: string): NamedType | undefined {
  return NAMED_TYPES.get(name) ?? NAMED_TYPES.get(name.toLowerCase())
}

export function valueTypeFor(storage: Storage, as?: Presentation, items?: readonly (string | number)[]): ValueType {
  if (storage.element) {
    const numbersInText = as === 'number' && storage.element.kind === 'text'
    return arrayType(
      storage,
      numbersInText ? numberAsTextType(storage.element) : valueTypeFor(storage.element, as, items),
    )
  }
  const type = scalarType(storage, as)
  return items ? enumType(type, items, storage.kind === 'other') : type
}

function scalarType(storage: Storage, as: Presentation | undefined): ValueType {
  switch (storage.kind) {
    case 'uuid':
      return uuidType(storage)
    case 'smallint':
    case 'integer':
      return integerType(storage)
    case 'bigint':
      return bigintType(storage, as === 'number' || as === 'string' ? as : 'bigint')
    case 'float':
    case 'double':
      return floatType(storage)
    case 'decimal':
      return decimalType(storage, as === 'number' ? as : 'string')
    case 'boolean':
      return booleanType(storage)
    case 'datetime':
      return datetimeType(storage)
    case 'date':
      return dateType(storage)
    case 'time':
      return timeType(storage)
    case 'json':
      return jsonType(storage)
    case 'binary':
      return binaryType(storage, as === 'uint8array' ? as : 'buffer')
    default:
      return textType(storage)
  }
}
