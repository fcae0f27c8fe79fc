import type { Storage } from '../../types/value-type.js'
import { nameOf, tokenise } from '../ddl/tokens.js'
import { keeps } from '../keeps-values.js'
import type { ColumnTraits } from '../schema-dialect.js'
import { sized, typesNamed, type TypeNames } from '../type-names.js'
import { literal } from './quoting.js'

/** In order of size. */
const TEXTS = ['tinytext', 'text', 'mediumtext', 'longtext']
const BLOBS = ['tinyblob', 'blob', 'mediumblob', 'longblob']
const INTEGERS = ['tinyint', 'smallint', 'mediumint', 'int', 'bigint']

const NAMES: TypeNames = {
  uuid: ['varchar(36)', 'uuid'],
  string: ['varchar'],
  character: ['char'],
  text: ['text', ...TEXTS],
  boolean: ['tinyint(1)', 'boolean', 'bool'],
  smallint: ['smallint', 'tinyint'],
  integer: ['int', 'integer', 'mediumint'],
  bigint: ['bigint'],
  float: ['float'],
  double: ['double', 'double precision', 'real'],
  decimal: ['decimal', 'numeric'],
  datetime: ['datetime', 'timestamp'],
  date: ['date'],
  time: ['time'],
  json: ['json'],
  binary: ['blob', 'binary', 'varbinary', ...BLOBS],
}

const named = typesNamed(NAMES)

export function storageOf(declared: string): Storage {
  if (declared.endsWith('[]')) return { kind: 'array', element: named(declared.slice(0, -2)), declared }
  if (/^tinyint\(1\)$/i.test(declared)) return { kind: 'boolean', declared }
  if (/^enum\(/i.test(declared)) return { kind: 'text', declared }
  const storage = named(declared, declared.replace(/ (unsigned|zerofill)/gi, ''))
  return storage.kind === 'datetime' || storage.kind === 'time' ? { length: 0, ...storage } : storage
}

/** The types are MikroORM's, but that an instant keeps its milliseconds. */
export function columnType(storage: Storage, { unsigned, items }: ColumnTraits = {}): string {
  const { kind, element, declared, length } = storage
  if (element) return 'text'
  if (declared !== undefined) return declared
  if (typeof items?.[0] === 'string') return `enum(${items.map(item => literal(String(item))).join(',')})`
  const name = NAMES[kind as keyof TypeNames][0]!
  if (kind === 'datetime' || kind === 'time') return sized(name, { length: (length ?? 3) || undefined })
  return INTEGERS.includes(name) && unsigned ? `${name} unsigned` : sized(name, storage)
}

export function itemsOf(type: string): string[] | undefined {
  const items = /^enum\(/i.test(type) ? tokenise(type, 'backslashes')[1]!.inner! : undefined
  return items?.filter(token => token.text !== ',').map(token => unescaped(nameOf(token)))
}

export function unescaped(text: string): string {
  return text.replace(/\\([^])/g, (_, letter: string) => ({ n: '\n', r: '\r', t: '\t', Z: '\x1a' })[letter] ?? letter)
}

export function keepsValues(fromType: string, toType: string): boolean {
  const [from, to] = [storageOf(fromType), storageOf(toType)]
  const [items, allowed] = [itemsOf(fromType), itemsOf(toType)]
  if (allowed) return items?.every(item => allowed.includes(item)) ?? false
  if (items) return keeps({ kind: 'string', length: Math.max(...items.map(item => item.length)) }, to)
  const shrinks = [TEXTS, BLOBS, INTEGERS].some(sizes => {
    const [before, after] = [fromType, toType].map(type => sizes.indexOf(/\w+/.exec(type)![0].toLowerCase())) as [
      number,
      number,
    ]
    const changesSign = / unsigned/i.test(fromType) !== / unsigned/i.test(toType)
    return after >= 0 && (before > after || (changesSign && (before === after || / unsigned/i.test(toType))))
  })
  return !shrinks && keeps(from, to) && !(to.kind === 'binary' && /binary/i.test(toType))
}
