import { InvalidValue, type Cell, type Storage } from '../types/value-type.js'

// In a database that has no arrays, the items stand between commas, as MikroORM has them. Where that would not come back
// the same, the text is this prefix and then a JSON array. It is a stored format.
const AS_JSON = 'json:'

export function writeArray({ kind }: Storage, cells: readonly Cell[]): string {
  const texts = cells.map(cell =>
    cell === null ? null : kind === 'datetime' ? instantText(cell as number) : `${cell as string}`,
  )
  const joined = texts.join()
  const isClear = texts.every(text => text && !text.includes(',')) && !joined.startsWith(AS_JSON)
  return isClear ? joined : AS_JSON + JSON.stringify(texts)
}

export function readArray({ kind }: Storage, text: string): Cell[] {
  const items = text.startsWith(`${AS_JSON}[`) ? parse(text.slice(AS_JSON.length)) : text === '' ? [] : text.split(',')
  return items.map(item => {
    if (item === null) return null
    if (kind === 'datetime') return item.endsWith('Infinity') ? Number(item) : Date.parse(item)
    if (kind === 'boolean') return item === 'true' || item === '1'
    return ['smallint', 'integer', 'float', 'double'].includes(kind) ? Number(item) : item
  })
}

function instantText(milliseconds: number): string {
  return Number.isFinite(milliseconds) ? new Date(milliseconds).toISOString() : String(milliseconds)
}

function parse(json: string): (string | null)[] {
  try {
    return JSON.parse(json) as (string | null)[]
  } catch {
    throw new InvalidValue('the stored value is not an array')
  }
}

/** The number of items, from the SQL for the number of commas and for the length of a JSON array. */
export function arrayLength(
  sql: string,
  lengthOf: (sql: string) => string,
  jsonLengthOf: (sql: string) => string,
): string {
  const commas = `${lengthOf(sql)} - ${lengthOf(`replace(${sql}, ',', '')`)}`
  const ofJson = jsonLengthOf(`substr(${sql}, ${AS_JSON.length + 1})`)
  return `(case when ${lengthOf(sql)} = 0 then 0 when substr(${sql}, 1, ${AS_JSON.length + 1}) = '${AS_JSON}[' then ${ofJson} else ${commas} + 1 end)`
}
