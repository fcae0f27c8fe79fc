import { isDate, isUint8Array } from 'node:util/types'
import { valueTypeFor } from '../../types/catalog.js'
import { isDeeperThan } from '../../types/json.js'
import { InvalidValue, isList, type Cell, type Storage } from '../../types/value-type.js'
import { readArray, writeArray } from '../arrays-as-text.js'
import { readTimestamp, writeTimestamp } from '../timestamps.js'

const TEXT_BYTES = 65_535
const [FIRST_INSTANT, LAST_INSTANT] = [Date.parse('0001-01-01'), Date.parse('+010000-01-01')]

export function toParameter({ kind, element, declared }: Storage, cell: Cell): unknown {
  if (isList(cell)) return fitting(writeArray(element!, cell))
  if (kind === 'text' && declared === undefined && cell !== null) return fitting(cell as string)
  if (typeof cell !== 'number') return kind === 'binary' && cell !== null ? Buffer.from(cell as string, 'hex') : cell
  if (kind === 'datetime') return instantText(cell)
  if (!Number.isFinite(cell)) throw new InvalidValue(`this database cannot hold ${cell}`)
  return kind === 'float' ? Math.fround(cell) : cell
}

/** `toParameter` for a server that takes JSON only so deep. */
export function withJsonDepth(limit: number): typeof toParameter {
  return (storage, cell) => {
    if (storage.kind === 'json' && cell !== null && isDeeperThan(cell as string, limit))
      throw new InvalidValue(`this database holds JSON ${limit} levels deep`)
    return toParameter(storage, cell)
  }
}

/** The server would drop spaces at the end without a word. */
function fitting(text: string): string {
  if (text.length <= TEXT_BYTES / 3 || Buffer.byteLength(text) <= TEXT_BYTES) return text
  throw new InvalidValue(`it has more than the ${TEXT_BYTES} bytes of a "text" column`)
}

function instantText(milliseconds: number): string {
  if (milliseconds >= FIRST_INSTANT && milliseconds < LAST_INSTANT)
    return writeTimestamp(milliseconds).replace('T', ' ').slice(0, -1)
  throw new InvalidValue('this database holds the years 1 to 9999')
}

export function rawValue(value: unknown): unknown {
  if (isDate(value)) return instantText(value.getTime())
  if (isUint8Array(value)) return Buffer.from(value)
  if (typeof value === 'number' && !Number.isFinite(value)) throw new InvalidValue(`this database cannot hold ${value}`)
  return typeof value === 'object' ? JSON.stringify(value) : value
}

export function readerFor(storage: Storage): ((value: unknown) => Cell) | undefined {
  switch (storage.kind) {
    case 'smallint':
    case 'integer':
    case 'double':
      return Number
    case 'float':
      return value => shortestFloat(Number(value))
    case 'bigint':
      // One that was read out of JSON has come as a decimal.
      return value => String(value).replace(/\.0+$/, '')
    case 'boolean':
      return value => Number(Buffer.isBuffer(value) ? value[0] : value) !== 0
    case 'datetime':
      return value => readTimestamp(value as string)
    case 'time':
      return value => (value as string).replace(/\.0*$|(\.\d*?)0+$/, '$1')
    case 'binary':
      return value => Buffer.from(value as Buffer).toString('hex')
    case 'array':
      return value => readArray(storage.element!, String(value))
    default:
      return String
  }
}

/** The 0.1 that was stored in 4 bytes, and not the 0.10000000149 that those are. */
function shortestFloat(value: number): number {
  for (let digits = 6; digits < 10; digits++) {
    const short = Number(value.toPrecision(digits))
    if (Math.fround(short) === value) return short
  }
  return value
}

export function cellOfRaw(storage: Storage, value: unknown): Cell {
  if (value === null) return null
  return typeof value === 'object' && !isUint8Array(value)
    ? valueTypeFor(storage).encode(value)
    : readerFor(storage)!(value)
}
