import { isDate } from 'node:util/types'
import { expected, InvalidValue, type Cell, type Storage, type ValueType } from './value-type.js'

const CALENDAR_DATE = /^\d{4}-\d\d-\d\d$/
const INSTANT = /^(\d{4}-\d\d-\d\d)(?:T\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:\d\d))?$/
const TIME = /^((?:[01]\d|2[0-3]):[0-5]\d|24:00(?![:.0]*[1-9]))(?::([0-5]\d)(?:\.(\d{1,9}))?)?$/
const FIRST_INSTANT = Date.UTC(-4712, 0)
const LAST_INSTANT = 8.64e15

export function datetimeType(storage: Storage): ValueType {
  return {
    storage,
    encode(input: unknown) {
      const value = instantFromJson(input)
      if (!isDate(value)) throw expected('a Date, or an ISO 8601 string with its offset', value)
      const time = value.getTime()
      if (Number.isNaN(time)) throw new InvalidValue('the Date is invalid')
      if (time < FIRST_INSTANT && time > -LAST_INSTANT) throw new InvalidValue('the Date is before 4713 BC')
      return Math.abs(time) === LAST_INSTANT ? time * Infinity : time
    },
    decode: cell => new Date(millisecondOf(cell)),
    matches: (value, cell) => value instanceof Date && value.getTime() === millisecondOf(cell),
    fromJson: instantFromJson,
  }
}

/** A Date has no microseconds, and its two extremes stand for the database's infinities. */
function millisecondOf(cell: Cell): number {
  return Math.max(-LAST_INSTANT, Math.min(LAST_INSTANT, Math.floor(cell as number)))
}

/** A time without an offset is not taken: its meaning would depend on the machine. */
function instantFromJson(input: unknown): unknown {
  const day = typeof input === 'string' ? INSTANT.exec(input)?.[1] : undefined
  return day !== undefined && isRealDay(day) ? new Date(input as string) : input
}

function isRealDay(day: string): boolean {
  return !day.startsWith('0000') && new Date(day).getUTCDate() === Number(day.slice(8))
}

export function dateType(storage: Storage): ValueType {
  return {
    storage,
    encode(value: unknown) {
      if (typeof value !== 'string') throw expected('a calendar date such as "2024-12-31"', value)
      if (!CALENDAR_DATE.test(value) || !isRealDay(value)) {
        throw new InvalidValue('the string is not a calendar date such as "2024-12-31"')
      }
      return value
    },
  }
}

export function timeType(storage: Storage): ValueType {
  const { length = 6 } = storage
  return {
    storage,
    encode(value: unknown) {
      if (typeof value !== 'string') throw expected('a time such as "23:59:00"', value)
      const parts = TIME.exec(value)
      if (!parts) throw new InvalidValue('the string is not a time such as "23:59:00"')
      const fraction = parts[3]?.replace(/0+$/, '')
      return `${parts[1]}:${parts[2] ?? '00'}${fraction ? `.${fraction}` : ''}`
    },
    checkFit(cell: Cell) {
      const fraction = (cell as string).split('.')[1] ?? ''
      if (fraction.length > length) throw new InvalidValue(`the column keeps ${length} decimal places of a second`)
    },
  }
}
