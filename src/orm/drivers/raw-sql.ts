import { isDate } from 'node:util/types'
import { ValidationError } from '../errors.js'
import { encodeText } from '../types/text.js'
import { InvalidValue } from '../types/value-type.js'
import type { Dialect } from './dialect.js'
import type { Statement } from './driver.js'

interface Spelling {
  /** The stretches of SQL in which a question mark is only text. */
  readonly texts: readonly RegExp[]
  quote(identifier: string): string
  placeholder?(position: number): string
  /** A Date, or an object or a boolean, as the client takes it. */
  convert(value: unknown): unknown
}

/** The part of a dialect that deals with the user's own SQL and its `?` marks. */
export function rawSql(spelling: Spelling): Pick<Dialect, 'raw' | 'fill' | 'rawParameter' | 'withMarks'> {
  const { texts, quote, placeholder, convert } = spelling
  const marksAndTexts = [/\?\?|\\?\?|(?<![\w$])\$\d+/, ...texts, /--.*/, /\/\*[^]*?\*\//]
  const tokens = new RegExp(marksAndTexts.map(pattern => pattern.source).join('|'), 'g')

  function rawParameter(value: unknown): unknown {
    if (value === undefined) throw invalid('a value is undefined. For NULL, pass null')
    if (isDate(value) && Number.isNaN(value.getTime())) throw invalid('a Date is invalid')
    try {
      return typeof value === 'string' ? encodeText(value) : value === null ? null : convert(value)
    } catch (error) {
      throw error instanceof InvalidValue ? invalid(error.message) : error
    }
  }

  function nameOf(value: unknown): string {
    if (typeof value !== 'string') throw invalid('a ?? mark takes a name')
    const parts = (rawParameter(value) as string).split('.')
    return parts.map(part => (part === '*' ? part : quote(part))).join('.')
  }

  /** An array becomes a list. With no `params`, a question mark is left as it is, since it may be an operator. */
  function fill(sql: string, params: readonly unknown[], bind: (value: unknown) => string): string {
    if (sql.includes('\0')) throw invalid('it holds the NUL character')
    let marks = 0
    const text = sql.replace(tokens, token => {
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

  function raw(sql: string, params: readonly unknown[]): Statement {
    const hasOwnPlaceholders = placeholder && !sql.match(tokens)?.some(token => token === '?' || token === '??')
    if (hasOwnPlaceholders) return { sql: fill(sql, [], String), params: params.map(rawParameter), raw: true }
    const values: unknown[] = []
    const text = fill(sql, params, value => {
      const position = values.push(rawParameter(value))
      return placeholder?.(position) ?? '?'
    })
    return { sql: text, params: values, raw: true }
  }

  function withMarks({ sql, params = [] }: Statement): Statement {
    if (!placeholder) return { sql, params }
    const ordered: unknown[] = []
    const text = sql.replace(tokens, token => {
      if (token === '?') return '\\?'
      if (!/^\$\d+$/.test(token)) return token
      ordered.push(params[Number(token.slice(1)) - 1])
      return '?'
    })
    return { sql: text, params: ordered }
  }

  return { raw, fill, rawParameter, withMarks }
}

function invalid(reason: string): ValidationError {
  return new ValidationError('INVALID_VALUE', `Cannot run this SQL: ${reason}.`)
}
