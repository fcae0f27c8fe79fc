import type { Storage, StorageKind } from '../../../types/value-type.js'
import { storageOf } from '../column-types.js'

/** How many digits the values of each kind of integer can have. */
const DIGITS: Partial<Record<StorageKind, number>> = { smallint: 5, integer: 10, bigint: 19 }
/** The same, for the integers that a float holds exactly. */
const EXACT_DIGITS: Partial<Record<StorageKind, number>> = { ...DIGITS, float: 6, double: 15 }
/** How long a value can be as text. */
const WIDTHS: Partial<Record<StorageKind, number>> = {
  smallint: 6,
  integer: 11,
  bigint: 20,
  float: 16,
  double: 25,
  boolean: 5,
  uuid: 36,
}

const NUMBERS = ['smallint', 'integer', 'bigint', 'float', 'double', 'decimal']
const TEXTS = ['string', 'character', 'text']

export function keepsValues(from: string, to: string): boolean {
  return keeps(storageOf(from), storageOf(to))
}

function keeps(from: Storage, to: Storage): boolean {
  if (to.element) return keeps(from.element ?? from, to.element)
  const digits = DIGITS[from.kind] ?? Infinity
  switch (to.kind) {
    case 'text':
      return true
    case 'string':
      return (to.length ?? Infinity) >= ((TEXTS.includes(from.kind) ? from.length : WIDTHS[from.kind]) ?? Infinity)
    case 'character':
      return from.kind === to.kind && (to.length ?? 1) >= (from.length ?? 1)
    case 'decimal': {
      const [whole, scale] = placesOf(to)
      if (from.kind !== to.kind) return digits < Infinity && whole >= digits
      return whole >= placesOf(from)[0] && scale >= placesOf(from)[1]
    }
    case 'datetime':
    case 'time':
      return from.kind === to.kind
        ? (to.length ?? 6) >= (from.length ?? 6)
        : from.kind === 'date' && to.kind === 'datetime'
    case 'json':
      // `jsonb` forgets the order of keys, and repeated ones.
      return from.kind === to.kind && from.declared!.toLowerCase() === 'jsonb'
    default:
      return (
        (from.kind === to.kind && to.kind !== 'other') ||
        (from.kind === 'float' && to.kind === 'double') ||
        (EXACT_DIGITS[to.kind] ?? 0) >= digits
      )
  }
}

function placesOf({ precision, scale = 0 }: Storage): [whole: number, fraction: number] {
  return precision === undefined ? [Infinity, Infinity] : [precision - scale, scale]
}

/** The USING clause of a change of type. A plain widening has none, and so need not rewrite the table. */
export function converted(column: string, fromType: string, toType: string): string {
  const [from, to] = [storageOf(fromType), storageOf(toType)]
  const isAlike =
    from.kind === to.kind
      ? isZoned(from) === isZoned(to)
      : [TEXTS, Object.keys(DIGITS)].some(kinds => kinds.includes(from.kind) && kinds.includes(to.kind))
  if (isAlike && !to.element && keeps(from, to)) return ''
  if (!to.element || from.element) return ` using ${cast(column, from, to)}`
  return ` using case when ${column} is not null then array[${cast(column, from, to.element)}] end`
}

function cast(sql: string, from: Storage, to: Storage): string {
  const type = to.declared!
  const isTemporal = ({ kind }: Storage): boolean => ['datetime', 'date', 'time'].includes(kind)
  if (isTemporal(from) && isTemporal(to)) {
    // Settle reads a time without a zone as UTC, whatever the zone of the session.
    return isZoned(from) === isZoned(to)
      ? `${sql}::${type}`
      : `(${sql}${isZoned(to) ? '::timestamp' : ''} at time zone 'UTC')::${type}`
  }
  if (from.kind === 'boolean' && NUMBERS.includes(to.kind)) return `${sql}::int::${type}`
  if (NUMBERS.includes(from.kind) && to.kind === 'boolean') return `${sql} <> 0`
  // Through text, a 4-byte 0.1 stays 0.1.
  const isDirect =
    NUMBERS.includes(from.kind) && NUMBERS.includes(to.kind) && !(from.kind === 'float' && to.kind === 'double')
  return `${sql}${isDirect || TEXTS.includes(from.kind) || TEXTS.includes(to.kind) ? '' : '::text'}::${type}`
}

function isZoned({ kind, declared }: Storage): boolean {
  return kind === 'datetime' && /tz|with time/i.test(declared!)
}
