import { isDate } from 'node:util/types'
import { ValidationError } from '../../errors.js'
import { encodeText } from '../../types/text.js'
import { InvalidValue } from '../../types/value-type.js'
import type { Statement } from '../driver.js'
import { writeTimestamp } from './timestamps.js'

/** A placeholder, an escaped one, or a stretch of SQL in which a question mark is only text. */
const TOKEN = new RegExp(
  [
    /\\?\?/,
    /\b[eE]'(?:[^'\\]|\\[^]|'')*'/,
    /'[^']*'/,
    /"[^"]*"/,
    /--.*/,
    /\/\*[^]*?\*\//,
    /(?<![\w$])\$(?<tag>[a-zA-Z_]\w*|)\$[^]*?\$\k<tag>\$/,
  ]
    .map(pattern => pattern.source)
    .join('|'),
  'g',
)

/** Binds `params` to the `?` marks of the user's SQL, or else to its own `$1`, `$2`. An array becomes a list. */
export function rawStatement(sql: string, params: readonly unknown[]): Statement {
  const values: unknown[] = []
  const bind = (value: unknown): string => `$${values.push(parameter(value))}`
  let marks = 0
  const text = sql.replace(TOKEN, token => {
    if (token === '\\?') return '?'
    if (token !== '?' || params.length === 0 || marks++ >= params.length) return token
    const value = params[marks - 1]
    if (!Array.isArray(value)) return bind(value)
    // No stand-in for an empty list is right under both IN and NOT IN.
    if (value.length === 0) throw invalid('an empty array cannot fill a list')
    return value.map(bind).join(', ')
  })
  if (marks === 0) return { sql: text, params: params.map(parameter), raw: true }
  if (marks === params.length) return { sql: text, params: values, raw: true }
  throw invalid(`it has ${marks} placeholders and ${params.length} values. Write \\? for the JSON operator`)
}

function parameter(value: unknown): unknown {
  if (value === undefined) throw invalid('a value is undefined. For NULL, pass null')
  if (isDate(value)) {
    if (Number.isNaN(value.getTime())) throw invalid('a Date is invalid')
    return writeTimestamp(value.getTime())
  }
  try {
    return typeof value === 'string' ? encodeText(value) : value
  } catch (error) {
    throw invalid((error as InvalidValue).message)
  }
}

function invalid(reason: string): ValidationError {
  return new ValidationError('INVALID_VALUE', `Cannot run this SQL: ${reason}.`)
}
