import { InvalidValue } from '../types/value-type.js'

const TIMESTAMP =
  /^(\d{4,})-(\d\d)-(\d\d)(?:[ T](\d\d):(\d\d):(\d\d)(\.\d+)?)?(?:Z|([+-])(\d\d)(?::(\d\d))?(?::(\d\d))?)?( BC)?$/
const FOUR_CENTURIES = 146_097 * 86_400_000

/** Reads a timestamp as milliseconds, with microseconds as the fraction. One with no offset is taken as UTC. */
export function readTimestamp(text: string): number {
  return readUsual(text) ?? readAny(text)
}

const USUAL = /^[1-9]\d{3}-\d\d-\d\d \d\d:\d\d:\d\d(?:\.\d{1,3})?(?:\+00)?$/

/** Nearly all are in UTC and have no microseconds, and taking their digits one by one is several times quicker. */
function readUsual(text: string): number | undefined {
  if (!USUAL.test(text)) return undefined
  const digit = (at: number): number => text.charCodeAt(at) - 48
  const pair = (at: number): number => digit(at) * 10 + digit(at + 1)
  const end = text.endsWith('+00') ? text.length - 3 : text.length
  let milliseconds = 0
  for (let at = 20; at < 23; at++) milliseconds = milliseconds * 10 + (at < end ? digit(at) : 0)
  return Date.UTC(pair(0) * 100 + pair(2), pair(5) - 1, pair(8), pair(11), pair(14), pair(17), milliseconds)
}

function readAny(text: string): number {
  const parts = TIMESTAMP.exec(text)
  if (!parts) {
    if (text.endsWith('infinity')) return text.startsWith('-') ? -Infinity : Infinity
    throw new InvalidValue('the stored value is not a timestamp')
  }
  const part = (index: number): number => (parts[index] === undefined ? 0 : Number(parts[index]))
  const year = parts[12] ? 1 - part(1) : part(1)
  // Date.UTC takes the years 0 to 99 for 1900 to 1999. The calendar repeats after 400.
  const shift = year >= 0 && year < 100 ? 1 : 0
  const local = Date.UTC(year + shift * 400, part(2) - 1, part(3), part(4), part(5), part(6)) - shift * FOUR_CENTURIES
  const offset = (part(9) * 3600 + part(10) * 60 + part(11)) * (parts[8] === '-' ? -1000 : 1000)
  const microseconds = Math.round(part(7) * 1e6)
  const whole = local - offset + Math.floor(microseconds / 1000)
  // Far from 1970 a double has no room for the fraction, which must not then round up to the next millisecond.
  const exact = whole + (microseconds % 1000) / 1000
  return Math.floor(exact) === whole ? exact : whole
}

const pad = (value: number, width: number): string => String(value).padStart(width, '0')

/** Not `toISOString`, which is slower, and writes years before 1 and after 9999 in a way that PostgreSQL refuses. */
export function writeTimestamp(milliseconds: number): string {
  if (!Number.isFinite(milliseconds)) return milliseconds < 0 ? '-infinity' : 'infinity'
  const whole = Math.floor(milliseconds)
  const date = new Date(whole)
  const year = date.getUTCFullYear()
  const day = `${pad(year > 0 ? year : 1 - year, 4)}-${pad(date.getUTCMonth() + 1, 2)}-${pad(date.getUTCDate(), 2)}`
  const time = `${pad(date.getUTCHours(), 2)}:${pad(date.getUTCMinutes(), 2)}:${pad(date.getUTCSeconds(), 2)}`
  const microseconds = whole === milliseconds ? '' : pad(Math.min(999, Math.round((milliseconds - whole) * 1000)), 3)
  return `${day}T${time}.${pad(date.getUTCMilliseconds(), 3)}${microseconds}Z${year > 0 ? '' : ' BC'}`
}
