import type { CheckShape, ColumnShape, ForeignKeyShape, IndexShape, KeyShape, TableShape } from '../../schema/shape.js'
import {
  isWord,
  nameOf,
  Reader,
  spelling,
  splitAtCommas,
  tokenise,
  unwrapped,
  type Escapes,
  type Token,
} from './tokens.js'

// SQLite and MySQL say most about a table in its CREATE statement, and some things nowhere else.

/** The comment by which Settle knows a constraint or an index of its own in such a statement. It is a stored format. */
export const MARK = '/* settle */'

const TABLE_PARTS = ['constraint', 'primary', 'unique', 'check', 'foreign']
const MYSQL_PARTS = ['key', 'fulltext', 'spatial', 'period']
const AFTER_TYPE = [
  ...TABLE_PARTS,
  'not',
  'null',
  'default',
  'collate',
  'references',
  'generated',
  'as',
  'auto_increment',
  'comment',
  'on',
  'invisible',
]

interface Parts {
  readonly table: string
  readonly columns: ColumnShape[]
  primaryKey?: KeyShape
  readonly indexes: IndexShape[]
  readonly checks: CheckShape[]
  readonly foreignKeys: ForeignKeyShape[]
}

/** A constraint that has no name gets the one that PostgreSQL would give it. */
export function parseTable(name: string, sql: string, escapes: Escapes): TableShape {
  const tokens = tokenise(sql, escapes)
  const body = tokens.find(token => token.inner)!
  const parts: Parts = { table: name, columns: [], indexes: [], checks: [], foreignKeys: [] }
  for (const definition of splitAtCommas(body.inner!)) {
    const reader = new Reader(sql, definition)
    const isColumn = !isWord(reader.next, ...TABLE_PARTS, ...(escapes === 'backslashes' ? MYSQL_PARTS : []))
    if (isColumn) parts.columns.push(parseColumn(reader, parts))
    else while (reader.next) if (!parseConstraint(reader, parts, undefined)) reader.take()
  }
  const { table: _, columns, ...rest } = parts
  const isKey = (column: ColumnShape): boolean => rest.primaryKey?.columns.includes(column.name) ?? false
  return {
    name,
    columns: columns.map(column => (isKey(column) ? { ...column, nullable: false } : column)),
    ...rest,
    extras: sql.slice(body.end).trim() || undefined,
  }
}

function parseColumn(reader: Reader, parts: Parts): ColumnShape {
  const name = nameOf(reader.take())
  const type = reader.takeWhile(
    (token, next) => !isWord(token, ...AFTER_TYPE) && !(isWord(token, 'character') && isWord(next, 'set')),
  )
  const column: { -readonly [Key in keyof ColumnShape]: ColumnShape[Key] } = {
    name,
    type: reader.textOf(type),
    nullable: true,
  }
  const [collation, extras]: [string[], string[]] = [[], []]
  while (reader.next) {
    if (reader.takes('not', 'null')) column.nullable = false
    else if (reader.takes('null')) column.nullable = true
    else if (reader.takes('autoincrement') || reader.takes('auto_increment')) column.autoincrement = true
    else if (reader.takes('default')) column.default = parseDefault(reader)
    else if (reader.takes('comment')) column.comment = nameOf(reader.take())
    else if (reader.takes('collate')) collation.push(`collate ${reader.take().text}`)
    else if (reader.takes('character', 'set')) collation.push(`character set ${reader.take().text}`)
    else if (!parseConstraint(reader, parts, name)) {
      if (isWord(reader.next, 'as')) column.computed = true
      const token = reader.take()
      // The brackets of a call must stay with its name.
      extras.push(token.inner && /\w/.test(reader.sql[token.start - 1]!) ? extras.pop() + token.text : token.text)
    }
  }
  return { ...column, collation: collation.join(' ') || undefined, extras: extras.join(' ') || undefined }
}

function parseDefault(reader: Reader): string | undefined {
  const tokens = [...reader.takeWhile(token => isWord(token, '-', '+')), reader.take()]
  if (reader.next?.inner && !tokens.at(-1)!.inner) tokens.push(reader.take())
  return isWord(tokens[0], 'null') ? undefined : reader.textOf(tokens)
}

/**
 * @param column the one in whose definition it stands, if any
 * @returns false if no constraint comes next
 */
function parseConstraint(reader: Reader, parts: Parts, column: string | undefined): boolean {
  const start = reader.next!
  const given = reader.takes('constraint') ? nameOf(reader.take()) : undefined
  const marked = given !== undefined && reader.sql.startsWith(MARK, start.end + 1)
  const columnsOf = (): string[] => (column === undefined ? reader.takeNames() : [column])
  const nameFor = (columns: readonly string[], ending: string): string =>
    given ?? [parts.table, ...columns, ending].join('_')

  if (reader.takes('primary', 'key')) {
    parts.primaryKey = { name: nameFor([], 'pkey'), columns: columnsOf() }
    reader.takeWhile(token => isWord(token, 'asc', 'desc'))
  } else if (reader.takes('check')) {
    const name = nameFor(column === undefined ? [] : [column], 'check')
    const namesakes = given === undefined ? parts.checks.filter(check => check.name.startsWith(name)).length : 0
    parts.checks.push({ name: name + (namesakes || ''), marked, ...parseCheck(reader, unwrapped([reader.take()])) })
  } else if (reader.takes('foreign', 'key') || isWord(reader.next, 'references')) {
    const columns = columnsOf()
    parts.foreignKeys.push({ name: nameFor(columns, 'fkey'), marked, columns, ...parseReference(reader) })
  } else if (column === undefined && reader.tokens.slice(0, 2).some(token => isWord(token, 'key'))) {
    parts.indexes.push(parseKey(reader))
  } else if (reader.takes('unique')) {
    const columns = columnsOf()
    parts.indexes.push({ name: nameFor(columns, 'key'), unique: true, constraint: true, columns })
  } else return given !== undefined
  // What SQLite is to do on a conflict.
  if (reader.takes('on', 'conflict')) reader.take()
  return true
}

function parseCheck(reader: Reader, tokens: readonly Token[]): Omit<CheckShape, 'name'> {
  const items =
    tokens.length === 3 && isWord(tokens[1], 'in') ? tokens[2]!.inner?.filter(token => token.text !== ',') : undefined
  const isChoice = items?.every(({ text }) => text.startsWith("'") && !text.includes('\\'))
  return {
    expression: reader.textOf(tokens),
    normal: spelling(tokens),
    choice: isChoice ? { column: nameOf(tokens[0]!), items: items!.map(nameOf) } : undefined,
  }
}

function parseReference(reader: Reader): Omit<ForeignKeyShape, 'name' | 'columns'> {
  reader.takes('references')
  const first = nameOf(reader.take())
  const target = reader.takes('.') ? { schema: first, name: nameOf(reader.take()) } : { name: first }
  const targetColumns = reader.next?.inner ? reader.takeNames() : []
  const rules: Partial<Record<'deleteRule' | 'updateRule' | 'deferMode', string>> = {}
  for (;;) {
    const rule = reader.takes('on', 'delete') ? 'deleteRule' : reader.takes('on', 'update') ? 'updateRule' : undefined
    if (rule)
      rules[rule] = reader.takes('no', 'action')
        ? undefined
        : `${reader.takes('set') ? 'set ' : ''}${reader.take().text.toLowerCase()}`
    else if (reader.takes('deferrable')) rules.deferMode = 'immediate'
    else if (reader.takes('initially', 'deferred')) rules.deferMode &&= 'deferred'
    else if (!reader.takes('initially', 'immediate') && !reader.takes('not', 'deferrable'))
      return { target, targetColumns, ...rules }
  }
}

/** An index as MySQL shows it in its table. */
function parseKey(reader: Reader): IndexShape {
  const [kind] = reader.takeWhile(token => !isWord(token, 'key'))
  reader.take()
  const name = nameOf(reader.take())
  const terms = parseTerms(reader)
  const marked = reader.takeWhile(() => true).some(token => token.text === "'settle'")
  const unique = isWord(kind, 'unique')
  return { name, marked, unique, method: unique ? undefined : kind?.text.toLowerCase(), ...terms }
}

function parseTerms(reader: Reader): Pick<IndexShape, 'columns' | 'terms'> {
  const terms = splitAtCommas(reader.take().inner!).map(term => (isWord(term.at(-1), 'asc') ? term.slice(0, -1) : term))
  const columns = terms.filter(term => term.length === 1 && !term[0]!.inner).map(([token]) => nameOf(token!))
  return { columns, terms: columns.length === terms.length ? undefined : terms.map(term => reader.textOf(term)) }
}

/** What a CREATE INDEX statement indexes, whatever it names it. */
export function parseIndex(sql: string, escapes: Escapes): Pick<IndexShape, 'unique' | 'columns' | 'terms' | 'where'> {
  const reader = new Reader(sql, tokenise(sql, escapes))
  const unique = isWord(reader.takeWhile(token => !token.inner)[1], 'unique')
  const terms = parseTerms(reader)
  const where = reader.takes('where') ? reader.textOf(reader.takeWhile(token => token.text !== ';')) : undefined
  return { unique, ...terms, where }
}

/** The same for two indexes that differ only in how they are written. */
export function indexSpelling(
  { columns, terms, where = '' }: Pick<IndexShape, 'columns' | 'terms' | 'where'>,
  escapes: Escapes,
): string {
  const spell = (sql: string): string => spelling(tokenise(sql, escapes))
  return JSON.stringify([terms?.map(spell) ?? columns.map(name => name.toLowerCase()), spell(where)])
}
