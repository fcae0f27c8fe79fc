import { messageOf } from '../errors.js'
import { encodeText } from './text.js'
import { InvalidValue, isPlainObject, kindOf, type Storage, type ValueType } from './value-type.js'

const MAX_DEPTH = 500
const TOO_DEEP = `JSON can be nested ${MAX_DEPTH} levels deep`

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
    if (isDeeperThan(text, MAX_DEPTH)) throw new InvalidValue(TOO_DEEP)
    return text
  } catch (error) {
    if (error instanceof RangeError && error.message.includes('stack')) throw new InvalidValue(TOO_DEEP)
    throw error instanceof InvalidValue ? error : new InvalidValue(messageOf(error), { cause: error })
  }
}

export function isDeeperThan(json: string, limit: number): boolean {
  let [depth, isInText] = [0, false]
  for (let at = 0; json.length > 2 * limit && at < json.length && depth <= limit; at++) {
    const character = json[at]
    if (character === '"') isInText = !isInText
    else if (isInText) at += character === '\\' ? 1 : 0
    else depth += character === '[' || character === '{' ? 1 : character === ']' || character === '}' ? -1 : 0
  }
  return depth > limit
}

/** `JSON.stringify` quietly turns what it cannot express into `null` or `{}`. */
function refuseLosses(this: Record<string, unknown>, key: string, value: unknown): unknown {
  encodeText(key)
  if (typeof value === 'string') return encodeText(value)
  if (value === null && this[key] instanceof Date) throw new InvalidValue('it holds an invalid Date')
  if (value === undefined && !(key in this)) throw new InvalidValue('JSON cannot hold an array with holes')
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
