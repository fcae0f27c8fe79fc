import type { ColumnShape } from '../../../schema/shape.js'
import type { Storage } from '../../../types/value-type.js'
import { quote } from '../../standard-sql.js'
import { storageOf } from '../column-types.js'
import { literal } from '../expressions.js'

/** An invalid path is the only way for plain SQL to fail with a message. */
export const failWith = (message: string): string => `json_extract('{}', ${literal(`: ${message}`)})`

const FORMATS = { date: '%Y-%m-%d', time: '%H:%M:%f', text: '%Y-%m-%dT%H:%M:%fZ' }

/** A column's value in its new type. By itself SQLite would keep whatever it cannot convert, and convert no dates. */
export function converted(from: ColumnShape, to: ColumnShape): string {
  const [before, after, value] = [storageOf(from.type), storageOf(to.type), quote(to.name)]
  const conversion =
    before.kind === after.kind && before.scale === after.scale ? undefined : conversionOf(before, after, value)
  if (conversion === undefined) return value
  return `case when ${value} is not null then coalesce(${conversion}, ${failWith(`a value of ${to.name} cannot become ${to.type}`)}) end`
}

/** The SQL gives NULL for a value that cannot be converted. */
function conversionOf(from: Storage, to: Storage, value: string): string | undefined {
  const number = `case when cast(${value} as numeric) = ${value} then cast(${value} as numeric) end`
  const time =
    from.kind === 'datetime'
      ? `iif(typeof(${value}) = 'text', ${value}, ${value} / 86400000.0 + 2440587.5)`
      : `cast(${value} as text)`
  switch (to.kind) {
    case 'smallint':
    case 'integer':
    case 'bigint':
      return `iif(typeof(${number}) = 'real', round(${number}), ${number})`
    case 'decimal':
      return to.scale === undefined ? number : `round(${number}, ${to.scale})`
    case 'float':
    case 'double':
      return number
    case 'datetime':
      return `iif(typeof(${value}) = 'text', cast(round((julianday(${value}) - 2440587.5) * 86400000) as integer), ${value})`
    case 'date':
    case 'time':
      return `strftime('${FORMATS[to.kind]}', ${time})`
    case 'json':
      return `case when json_valid(${value}) then ${value} end`
    case 'text':
      if (from.kind === 'datetime') return `strftime('${FORMATS.text}', ${time})`
      return from.scale === undefined ? undefined : `printf('%.${from.scale}f', ${value})`
    default:
      return undefined
  }
}
