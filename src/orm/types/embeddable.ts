import { isDeepStrictEqual } from 'node:util'
import type { Column, Embeddable, Scalar } from '../metadata/model.js'
import { decodeCell, expected, InvalidValue, isList, type Cell, type Storage, type ValueType } from './value-type.js'

type Fields = Record<string, unknown>

/** An embeddable, or an array of them, stored as JSON. The keys are the names that its columns would have. */
export function embeddableType(embeddable: Embeddable, isArray: boolean): ValueType {
  const fields = [...embeddable.properties.values()].filter(property => property.kind === 'scalar')

  const write = (value: unknown): Fields => {
    if (typeof value !== 'object' || value === null || Array.isArray(value)) throw expected('an object', value)
    return Object.fromEntries(
      fields.flatMap(({ name, column }) => {
        const cell = inField(name, () => fieldCell(column, (value as Fields)[name]))
        return cell === undefined ? [] : [[column.name, jsonOfCell(column.type.storage, cell)]]
      }),
    )
  }
  const read = (stored: unknown): object => {
    if (typeof stored !== 'object' || stored === null) throw new InvalidValue('the stored JSON is not an object')
    const value = Object.create(embeddable.class.prototype as object) as Fields
    for (const { name, column } of fields) {
      // No migration reaches into JSON, so a row has a former key until it is written again.
      const key = [column.name, ...column.formerNames].find(each => Object.hasOwn(stored, each))
      const json = key === undefined ? undefined : (stored as Fields)[key]
      if (json !== undefined)
        value[name] = inField(name, () => decodeCell(column.type, cellOfJson(column.type.storage, json)))
    }
    return value
  }
  const each = (value: unknown, convert: (item: unknown) => unknown): unknown => {
    if (!isArray) return convert(value)
    if (!Array.isArray(value)) throw expected('an array', value)
    return Array.from(value, convert)
  }
  const decode = (cell: Cell): unknown => {
    const stored: unknown = JSON.parse(cell as string)
    return stored === null ? null : each(stored, read)
  }

  return {
    storage: { kind: 'json' },
    decodeMayFail: true,
    encode: value => JSON.stringify(each(value, write)),
    decode,
    matches(value: unknown, cell: Cell) {
      try {
        const stored = decode(cell)
        return isDeepStrictEqual(value, stored) || isDeepStrictEqual(each(value, write), each(stored, write))
      } catch {
        return false // the `encode` that follows a mismatch reports it
      }
    },
    jsonKeys([first, ...rest]: readonly string[]) {
      const { column } = fieldNamed(embeddable, first!)
      return [column.name, ...((rest.length > 0 ? column.type.jsonKeys?.(rest) : undefined) ?? rest)]
    },
  }
}

function fieldNamed({ properties }: Embeddable, name: string): Scalar {
  const property = properties.get(name)
  if (property?.kind === 'scalar') return property
  throw new InvalidValue(`the embeddable has no stored property "${name}"`)
}

function fieldCell({ type, nullable, default: fallback }: Column, value: unknown): Cell | undefined {
  if (value === undefined && fallback !== undefined) return fallback
  const cell = value === undefined || value === null ? value : type.encode(value)
  if (cell !== undefined && cell !== null) type.checkFit?.(cell)
  else if (!nullable) throw new InvalidValue('a value is required')
  return cell
}

function inField<T>(name: string, convert: () => T): T {
  try {
    return convert()
  } catch (error) {
    throw error instanceof InvalidValue
      ? new InvalidValue(`at "${name}", ${error.message}`, { cause: error.cause })
      : error
  }
}

export function jsonOfCell(storage: Storage, cell: Cell): unknown {
  if (cell === null) return null
  if (isList(cell)) return cell.map(item => jsonOfCell(storage.element!, item))
  if (typeof cell === 'number' && !Number.isFinite(cell)) throw new InvalidValue(`JSON cannot hold ${cell}`)
  if (storage.kind === 'datetime') return new Date(cell as number).toISOString()
  return storage.kind === 'json' ? JSON.parse(cell as string) : cell
}

function cellOfJson(storage: Storage, json: unknown): Cell {
  if (json === null) return null
  if (storage.kind === 'json') return JSON.stringify(json)
  if (storage.element && Array.isArray(json)) return json.map(item => cellOfJson(storage.element!, item))
  if (storage.kind === 'datetime') return new Date(json as string).getTime()
  return (storage.kind === 'bigint' || storage.kind === 'decimal') && typeof json === 'number'
    ? String(json)
    : (json as Cell)
}
