import { messageOf } from '../errors.js'
import { encodeText } from './text.js'
import { InvalidValue, isPlainObject, kindOf, type Storage, type ValueType } from './value-type.js'

export function jsonType(storage: Storage): ValueType {
  return {
    storage,
    encode: encodeJson,
    decode: cell => JSON.parse(cell as string) as unknown,
    matches: (value, cell) => sameJson(value, JSON.parse(cell as string)),
  }
}

function encodeJson(value: unknown): string {
  try {
    const text = JSON.stringify(value, refuseLosses) as string | undefined
    if (text === undefined) throw new InvalidValue('its toJSON returned nothing')
    return text
  } catch (error) {
    throw error instanceof InvalidValue ? error : new InvalidValue(messageOf(error), { cause: error })
  }
}

/** `JSON.stringify` quietly turns what it cannot express into `null` or `{}`. */
function refuseLosses(this: Record<string, unknown>, key: string, value: unknown): unknown {
  encodeText(key)
  if (typeof value === 'string') return encodeText(value)
  if (value === null && this[key] instanceof Date) throw new InvalidValue('it holds an invalid Date')
  if (isExpressible(value)) return value
  throw new InvalidValue(`JSON cannot hold ${kindOf(value)}${key && ` (at ${JSON.stringify(key)})`}`)
}

function isExpressible(value: unknown): boolean {
  if (typeof value === 'number') return Number.isFinite(value)
  if (typeof value !== 'object') return typeof value === 'boolean' || value === undefined
  return value === null || Array.isArray(value) || Object.prototype.toString.call(value) === '[object Object]'
}

/** The order of keys is no difference: the database has its own. */
function sameJson(value: unknown, stored: unknown): boolean {
  if (typeof stored !== 'object' || stored === null) return value === stored
  if (Array.isArray(stored)) {
    return (
      Array.isArray(value) && value.length === stored.length && stored.every((item, at) => sameJson(value[at], item))
    )
  }
  if (!isPlainObject(value)) return false
  const entries = Object.entries(stored)
  return (
    Object.keys(value).length === entries.length &&
    entries.every(([key, item]) => Object.hasOwn(value, key) && sameJson(value[key], item))
  )
}
