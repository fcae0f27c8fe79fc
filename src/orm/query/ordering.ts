import type { Ordering } from '../drivers/dialect.js'
import type { EntityKey, Leaf } from '../entity/data.js'
import { named } from '../metadata/cells.js'
import { isRelation, propertyOf, unknownProperty } from '../metadata/metadata.js'
import type { Column, Property, Relation, Scalar } from '../metadata/model.js'
import { invalidOption } from '../options.js'
import { jsonType } from '../types/json.js'
import { encodeText } from '../types/text.js'
import { isPlainObject } from '../types/value-type.js'
import { relatedRows, resolveKey } from './conditions.js'
import type { Target } from './loaded.js'
import { MAX_CONDITION_DEPTH } from './operators.js'
import type { Fragment, Printer, Source } from './printer.js'
import { rawEntries } from './raw.js'

/** The directions for `orderBy`. They may also be written as strings, in either case, or as 1 and -1. */
export const QueryOrder = {
  ASC: 'ASC',
  ASC_NULLS_FIRST: 'ASC NULLS FIRST',
  ASC_NULLS_LAST: 'ASC NULLS LAST',
  DESC: 'DESC',
  DESC_NULLS_FIRST: 'DESC NULLS FIRST',
  DESC_NULLS_LAST: 'DESC NULLS LAST',
  asc: 'asc',
  asc_nulls_first: 'asc nulls first',
  asc_nulls_last: 'asc nulls last',
  desc: 'desc',
  desc_nulls_first: 'desc nulls first',
  desc_nulls_last: 'desc nulls last',
} as const
export type QueryOrder = (typeof QueryOrder)[keyof typeof QueryOrder]

export type Direction = QueryOrder | keyof typeof QueryOrder | 1 | -1

/** Properties and their directions, most significant first. It may lead into relations, embeddables and JSON. */
export type QueryOrderMap<T> = {
  [Key in EntityKey<T>]?:
    | Direction
    | (unknown extends T[Key] ? object : NonNullable<T[Key]> extends Leaf ? never : QueryOrderMap<Target<T[Key]>>)
} & { [fragment: symbol]: Direction }

/** One thing to sort by. */
export interface Term extends Ordering {
  readonly sql: string
  /** What gives its values their type. A fragment has none. */
  readonly column: Column | undefined
  readonly nullable: boolean
  /** The way to its value from the entity. */
  readonly path: readonly string[]
  /** Turns a value into what is sorted in its place. */
  readonly rank?: (sql: string) => string[]
}

export function printTerms(printer: Printer, terms: readonly Term[]): string {
  const { orderBy } = printer.dialect
  const keys = terms.flatMap(
    term => term.rank?.(term.sql).map(key => orderBy(key, { ...term, column: undefined })) ?? orderBy(term.sql, term),
  )
  return keys.length > 0 ? ` order by ${keys.join(', ')}` : ''
}

export function keyTerms(printer: Printer, source: Source): Term[] {
  return source.meta.primaryKey.map(column =>
    columnTerm(printer, source, column, { descending: false }, [column.property]),
  )
}

/** The order in which entities are found: those given, and then the entity's own. */
export function findingTerms(printer: Printer, source: Source, ...orders: unknown[]): Term[] {
  return [...orders, source.meta.orderBy].flatMap(order => readTerms(printer, source, order))
}

export function readTerms(printer: Printer, source: Source, orderBy: unknown, path: readonly string[] = []): Term[] {
  if (orderBy === undefined) return []
  return [orderBy].flat().flatMap(map => {
    const fragments = isPlainObject(map) ? rawEntries(map) : []
    const entries = entriesOf(map, path)
    // An object lists its symbols last, wherever they were written.
    if (fragments.length > 0 && entries.length > 0)
      throw invalidOption('find', 'orderBy', 'a list of objects, to mix fragments and properties')
    return [
      ...fragments.map(([fragment, direction]) => fragmentTerm(printer, source, fragment, direction)),
      ...entries.flatMap(([key, value]) => {
        const [owner, name, inner] = resolveKey(printer, source, key, value)
        return propertyTerms(printer, owner, propertyOf(owner.meta, name), inner, [...path, name])
      }),
    ]
  })
}

function entriesOf(map: unknown, path: readonly string[]): [string, unknown][] {
  if (isPlainObject(map) && path.length <= MAX_CONDITION_DEPTH) return Object.entries(map)
  throw invalidOption(
    'find',
    'orderBy',
    `an object of properties and directions, or a list of them, at most ${MAX_CONDITION_DEPTH} levels deep`,
  )
}

function fragmentTerm(printer: Printer, source: Source, fragment: Fragment, direction: unknown): Term {
  return {
    ...readDirection('raw()', direction),
    sql: fragment.print(printer, source.alias),
    column: undefined,
    nullable: true,
    path: [],
  }
}

function columnTerm(
  printer: Printer,
  source: Source,
  column: Column,
  ordering: Ordering,
  path: readonly string[],
): Term {
  return { ...ordering, sql: printer.column(source, column), column, nullable: column.allowsNull, path }
}

function propertyTerms(
  printer: Printer,
  source: Source,
  property: Exclude<Property, { kind: 'virtual' }>,
  value: unknown,
  path: readonly string[],
): Term[] {
  const isNested = isPlainObject(value) || Array.isArray(value)
  if (property.kind === 'scalar' && isNested && property.column.type.storage.kind === 'json')
    return jsonTerms(printer, source, property, value, path, [])
  if (property.kind === 'embedded' && isNested) {
    return entriesOf(value, path).flatMap(([key, inner]) => {
      const part = property.properties.get(key)
      if (!part || part.kind === 'virtual') throw unknownProperty(`${source.meta.name}.${property.name}`, key)
      return propertyTerms(printer, source, part, inner, [...path, key])
    })
  }
  if (isRelation(property) && (isNested || property.mappedBy))
    return relatedTerms(printer, source, property, value, path)
  const ordering = readDirection(path.join('.'), value)
  return property.columns.map(column => columnTerm(printer, source, column, ordering, path))
}

/** Sorts by the value that comes first among the related rows. */
function relatedTerms(
  printer: Printer,
  source: Source,
  relation: Relation,
  value: unknown,
  path: readonly string[],
): Term[] {
  const map =
    typeof value === 'object'
      ? value
      : Object.fromEntries(relation.target.primaryKey.map(({ property }) => [property, value]))
  let terms: Term[] = []
  const rows = relatedRows(
    printer,
    source,
    relation,
    related => ((terms = readTerms(printer, related, map, path)), 'true'),
  )
  return terms.map(term => ({
    ...term,
    sql: `(select ${term.sql} ${rows}${printTerms(printer, terms)} limit 1)`,
    nullable: true,
  }))
}

function jsonTerms(
  printer: Printer,
  source: Source,
  root: Scalar,
  value: unknown,
  path: readonly string[],
  keys: readonly string[],
): Term[] {
  const { json } = printer.dialect
  if (isPlainObject(value))
    return entriesOf(value, [...path, ...keys]).flatMap(([key, inner]) =>
      jsonTerms(printer, source, root, inner, path, [...keys, key]),
    )
  const { column } = root
  const document = json.document(column, printer.column(source, column))
  const stored = blamed(column, () => column.type.jsonKeys?.(keys) ?? keys.map(encodeText))
  const field = keys.reduce<Property | undefined>(
    (outer, key) => (outer?.kind === 'scalar' ? outer.embeddable?.properties.get(key) : undefined),
    root,
  )?.columns[0]
  const holdsDigits = field?.type.storage.kind === 'bigint' || field?.type.storage.kind === 'decimal'
  return [
    {
      ...readDirection([...path, ...keys].join('.'), value),
      sql: (holdsDigits ? json.digits : json.value)(document, stored, printer),
      column: { ...column, type: holdsDigits ? field.type : jsonType({ kind: 'json' }) },
      nullable: true,
      path: [...path, ...keys],
    },
  ]
}

function blamed<T>(column: Column, read: () => T): T {
  try {
    return read()
  } catch (error) {
    throw named(column, error)
  }
}

function readDirection(property: string, direction: unknown): Ordering {
  if (direction === 1 || direction === -1) return { descending: direction === -1 }
  const parts =
    typeof direction === 'string' ? /^(asc|desc)(?:[ _]nulls[ _](first|last))?$/.exec(direction.toLowerCase()) : null
  if (!parts)
    throw invalidOption('find', `orderBy.${property}`, '"asc" or "desc", perhaps with "nulls first" or "nulls last"')
  return { descending: parts[1] === 'desc', nulls: parts[2] as Ordering['nulls'] }
}
