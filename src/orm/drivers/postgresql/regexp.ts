import type { Printer } from '../../query/printer.js'
import { encodeText } from '../../types/text.js'
import { InvalidValue } from '../../types/value-type.js'

const MAX_REPEATS = 255
const TOKEN = /\\x[\da-fA-F]{2}|\\[^]|\[(?:\\[^]|[^\]\\])*\]|\(\?<\w+>|\{\d+,?\d*\}/g
const IN_CLASS = /\\x[\da-fA-F]{2}|-?\\[dswDSW]-?|\\[^]|\[/g
const SPELLINGS: Record<string, string> = { '\\b': '\\y', '\\B': '\\Y', '[^]': '.', '[]': '(?!.|$)' }

/** PostgreSQL reads most of JavaScript's syntax. This spells the rest its way, or refuses it. */
export function matchRegExp(sql: string, { source, flags }: RegExp, params: Printer): string {
  if (/[yv]/.test(flags) || /\\[pPk][{<]/.test(source))
    throw new InvalidValue('the database cannot run this kind of RegExp')
  const pattern = (flags.includes('m') ? '(?w)' : '') + source.replace(TOKEN, translate)
  return `${sql} ${flags.includes('i') ? '~*' : '~'} ${params.add(encodeText(pattern))}`
}

function translate(token: string): string {
  if (Object.hasOwn(SPELLINGS, token)) return SPELLINGS[token]!
  if (token.startsWith('[')) return `[${token.slice(1).replace(IN_CLASS, translateInClass)}`
  if (token.startsWith('{') && token.match(/\d+/g)!.some(count => Number(count) > MAX_REPEATS))
    throw new InvalidValue(`the database repeats a part of a RegExp at most ${MAX_REPEATS} times`)
  return token.startsWith('(') ? '(' : withFixedLength(token)
}

/** There a bracket would open a POSIX class, and a dash beside `\w` a range. */
function translateInClass(token: string): string {
  return token === '[' || /\\[dswDSW]/.test(token) ? token.replace(/[-[]/g, '\\$&') : withFixedLength(token)
}

/** PostgreSQL's `\x` takes every hex digit that follows. */
function withFixedLength(token: string): string {
  return token.replace(/^\\x(?=..)/, '\\u00')
}
