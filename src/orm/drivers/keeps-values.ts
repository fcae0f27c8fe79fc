import type { Storage, StorageKind } from '../types/value-type.js'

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

export const TEXTS = ['string', 'character', 'text']

/** Whether every value of one type comes through a change to another as the same value. */
export function keeps(from: Storage, to: Storage): boolean {
  if (to.element) return keeps(from.element ?? from, to.element)
  const digits = DIGITS[from.kind] ?? Infinity
  switch (to.kind) {
    case 'text':
      return !['json', 'binary', 'array'].includes(from.kind)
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
      return (
        from.kind === to.kind && (from.declared!.toLowerCase() === 'jsonb' || to.declared!.toLowerCase() !== 'jsonb')
      )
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
