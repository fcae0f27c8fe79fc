/** A word, a name, a literal or a sign of SQL, or all that is between two brackets. */
export interface Token {
  readonly text: string
  readonly start: number
  readonly end: number
  readonly inner?: readonly Token[]
}

const QUOTED = String.raw`"(?:[^"]|"")*"|${'`(?:[^`]|``)*`'}|\[[^\]]*\]`
const tokensWith = (text: string, comment: string): RegExp =>
  new RegExp(
    String.raw`${comment}.*|/\*[^]*?\*/|(?:[xbn]|_\w+)?'(?:${text}|'')*'|${QUOTED}|\d+\.\d*(?:e[-+]?\d+)?|[\w$\u0080-\uffff]+|\S`,
    'gi',
  )
const TOKENS = { plain: tokensWith("[^']", '--'), backslashes: tokensWith(String.raw`[^'\\]|\\[^]`, '(?:--|#)') }

/** How a database escapes a quote in a string: only by doubling, or also by a backslash. */
export type Escapes = keyof typeof TOKENS

/** Comments are left out. */
export function tokenise(sql: string, escapes: Escapes): Token[] {
  const levels: { start: number; tokens: Token[] }[] = [{ start: 0, tokens: [] }]
  for (const { 0: text, index: start } of sql.matchAll(TOKENS[escapes])) {
    if (text === '(') levels.push({ start, tokens: [] })
    else if (text === ')' && levels.length > 1) {
      const group = levels.pop()!
      levels.at(-1)!.tokens.push({
        text: sql.slice(group.start, start + 1),
        start: group.start,
        end: start + 1,
        inner: group.tokens,
      })
    } else if (!/^(--|#.|\/\*)/.test(text)) levels.at(-1)!.tokens.push({ text, start, end: start + text.length })
  }
  return levels[0]!.tokens
}

export function nameOf({ text }: Token): string {
  if (text.startsWith('[')) return text.slice(1, -1)
  return /^["`']/.test(text) ? text.slice(1, -1).replaceAll(text[0]! + text[0]!, text[0]!) : text
}

export function isWord(token: Token | undefined, ...words: string[]): boolean {
  return words.includes(token?.text.toLowerCase() ?? '')
}

export function splitAtCommas(tokens: readonly Token[]): Token[][] {
  const parts: Token[][] = [[]]
  for (const token of tokens)
    if (token.text === ',') parts.push([])
    else parts.at(-1)!.push(token)
  return parts
}

/** Without the brackets that are around all of it. */
export function unwrapped(tokens: readonly Token[]): readonly Token[] {
  return tokens.length === 1 && tokens[0]!.inner ? unwrapped(tokens[0]!.inner) : tokens
}

/** The same for all spellings of some SQL that differ only in spaces, case and the quoting of names. */
export function spelling(tokens: readonly Token[]): string {
  const spell = (token: Token): string =>
    token.inner ? `(${spelling(token.inner)})` : token.text.endsWith("'") ? token.text : nameOf(token).toLowerCase()
  return unwrapped(tokens).map(spell).join(' ')
}

/** Goes through tokens from the start. */
export class Reader {
  #at = 0

  constructor(
    readonly sql: string,
    readonly tokens: readonly Token[],
  ) {}

  get next(): Token | undefined {
    return this.tokens[this.#at]
  }

  take(): Token {
    return this.tokens[this.#at++]!
  }

  /** Takes these words if they come next. */
  takes(...words: string[]): boolean {
    const matches = words.every((word, offset) => isWord(this.tokens[this.#at + offset], word))
    if (matches) this.#at += words.length
    return matches
  }

  /** Takes tokens for as long as they pass. */
  takeWhile(passes: (token: Token, following: Token | undefined) => boolean): Token[] {
    const start = this.#at
    while (this.next && passes(this.next, this.tokens[this.#at + 1])) this.#at++
    return this.tokens.slice(start, this.#at)
  }

  /** The names in the list that comes next. */
  takeNames(): string[] {
    return splitAtCommas(this.take().inner!).map(([first]) => nameOf(first!))
  }

  /** Some of its tokens as they were written. */
  textOf(tokens: readonly Token[]): string {
    return tokens.length > 0 ? this.sql.slice(tokens[0]!.start, tokens.at(-1)!.end) : ''
  }
}
