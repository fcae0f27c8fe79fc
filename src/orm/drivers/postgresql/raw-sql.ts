import { quote } from './expressions.js'
import { isDate } from 'node:util/types'
import { ValidationError } from '../../errors.js'
import { encodeText } from '../../types/text.js'
import { InvalidValue } from '../../types/value-type.js'
import type { Statement } from '../driver.js'
import { writeTimestamp } from './timestamps.js'

/** A mark, an escaped one, a numbered placeholder, or a stretch of SQL in which a question mark is only text. */
const TOKEN = new RegExp(
  [
    /\?\?|\\?\?|(?<![\w$])\$\d+/,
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

/** Binds `params` to the `?` marks of the user's SQL, or else to its own `$1`, `$2`. */
export function rawStatement(sql: string, params: readonly unknown[]): Statement {
  const hasMarks = sql.match(TOKEN)?.some(token => token === '?' || token === '??')
  if (!hasMarks) return { sql: fill(sql, [], String), params: params.map(rawParameter), raw: true }
  const values: unknown[] = []
  return { sql: fill(sql, params, value => `$${values.push(rawParameter(value))}`), params: values, raw: true }
}

/** An array becomes a list. With no `params`, a question mark is the JSON operator. */
export function fill(sql: string, params: readonly unknown[], bind: (value: unknown) => string): string {
  let marks = 0
  const text = sql.replace(TOKEN, token => {
    if (token === '\\?') return '?'
    if (!token.startsWith('?') || params.length === 0 || marks++ >= params.length) return token
    const value = params[marks - 1]
    if (token === '??') return nameOf(value)
    if (!Array.isArray(value)) return bind(value)
    // No stand-in for an empty list is right under both IN and NOT IN.
    if (value.length === 0) throw invalid('an empty array cannot fill a list')
    return value.map(bind).join(', ')
  })
  if (marks === params.length) return text
  throw invalid(`it has ${marks} placeholders and ${params.length} values. Write \\? for the JSON operator`)
}

function nameOf(value: unknown): string {
  if (typeof value !== 'string') throw invalid('a ?? mark takes a name')
  return (rawParameter(value) as string)
    .split('.')
    .map(part => (part === '*' ? part : quote(part)))
    .join('.')
}

export function withMarks({ sql, params = [] }: Statement): Statement {
  const ordered: unknown[] = []
  const text = sql.replace(TOKEN, token => {
    if (token === '?') return '\\?'
    if (!/^\$\d+$/.test(token)) return token
    ordered.push(params[Number(token.slice(1)) - 1])
    return '?'
  })
  return { sql: text, params: ordered }
}

export function rawParameter(value: unknown): unknown {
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
