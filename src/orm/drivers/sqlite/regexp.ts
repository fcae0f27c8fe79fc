import type { Printer } from '../../query/printer.js'
import { encodeText } from '../../types/text.js'

export function matchRegExp(sql: string, { source, flags }: RegExp, printer: Printer): string {
  const kept = flags.replace(/[dgy]/g, '')
  return `${sql} regexp ${printer.add(encodeText(kept ? `(?${kept})${source}` : source))}`
}

let last: { pattern: string; compiled: RegExp } | undefined

/** SQLite has the operator, and leaves its function to us. Flags come first in the pattern, as in `(?i)tea`. */
export function regexp(pattern: string | null, text: unknown): number | null {
  if (pattern === null || text === null) return null
  if (last?.pattern !== pattern) {
    const [, flags, source] = /^(?:\(\?([a-z]+)\))?([^]*)$/.exec(pattern)!
    last = { pattern, compiled: new RegExp(source!, flags) }
  }
  return Number(last.compiled.test(text as string))
}
