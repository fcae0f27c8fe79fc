import type { Storage } from '../../../types/value-type.js'
import { keeps, TEXTS } from '../../keeps-values.js'
import { storageOf } from '../column-types.js'

const INTEGERS = ['smallint', 'integer', 'bigint']
const NUMBERS = [...INTEGERS, 'float', 'double', 'decimal']

export function keepsValues(from: string, to: string): boolean {
  return keeps(storageOf(from), storageOf(to))
}

/** The USING clause of a change of type. A plain widening has none, and so need not rewrite the table. */
export function converted(column: string, fromType: string, toType: string): string {
  const [from, to] = [storageOf(fromType), storageOf(toType)]
  const isAlike =
    from.kind === to.kind
      ? isZoned(from) === isZoned(to)
      : [TEXTS, INTEGERS].some(kinds => kinds.includes(from.kind) && kinds.includes(to.kind))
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
  if (from.element && to.kind === 'json') return `to_jsonb(${sql})::${type}`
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
