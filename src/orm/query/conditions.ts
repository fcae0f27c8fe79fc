import { valueAt } from '../entity/column-values.js'
import { propertyOf, unknownProperty } from '../metadata/metadata.js'
import type { Embedded, EntityMetadata, Property, Relation, ToOne } from '../metadata/model.js'
import { isPlainObject, kindOf } from '../types/value-type.js'
import type { FilterOptions } from './filters.js'
import { jsonSubject, overElements } from './json-conditions.js'
import { keySubject, soleKey } from './key-conditions.js'
import { columnSubject, countSubject, entriesOf, invalidCondition, listOf, printTest, rawSubject } from './operators.js'
import { all, any, Fragment, whereClause, type Printer, type Source } from './printer.js'
import { rawEntries } from './raw.js'

// A condition across a relation is a subquery, never a join. So no row is repeated, a limit counts entities, and the
// filters of every entity on the way apply.

const LOGIC = ['$and', '$or', '$not']

/** Prints a condition as SQL. Every property, operator and value in it is checked first, and values are bound. */
export function printCondition(printer: Printer, source: Source, where: unknown): string {
  if (isPlainObject(where) || where instanceof Fragment) return printQuery(printer, source, where, 0)
  const subject = keySubject(printer, source, source.meta.primaryKey, source.meta)
  if (!Array.isArray(where) || subject.isValue!(where)) return subject.compare('$eq', where)
  return where.length > 0 ? subject.oneOf(Array.from(where)) : 'false'
}

function printQuery(printer: Printer, source: Source, where: unknown, depth: number): string {
  if (where instanceof Fragment) return `(${where.print(printer, source.alias)})`
  if (!isPlainObject(where)) throw invalidCondition(source, `expected an object, got ${kindOf(where)}`)
  const named = entriesOf(source, where, depth).map(([key, value]) => {
    if (key === '$exists' && value instanceof Fragment) return `exists (${value.print(printer, source.alias)})`
    if (LOGIC.includes(key)) return printLogic(source, key, value, item => printQuery(printer, source, item, depth + 1))
    const [owner, name, inner] = resolveKey(printer, source, key, value)
    return printProperty(printer, owner, propertyOf(owner.meta, name), inner, depth)
  })
  const fragments = rawEntries(where).map(([fragment, value]) =>
    // In MikroORM's idiom, an empty list says that the fragment is the whole condition.
    Array.isArray(value) && value.length === 0
      ? `(${fragment.print(printer, source.alias)})`
      : printTest(rawSubject(printer, source, fragment), value, depth),
  )
  return all([...named, ...fragments])
}

/** Reads `b.title` as a property under an alias, and `address.city` as `{ address: { city } }`. */
export function resolveKey(printer: Printer, source: Source, key: string, value: unknown): [Source, string, unknown] {
  if (!key.includes('.') || source.meta.properties.has(key)) return [source, key, value]
  const path = key.split('.', 101)
  const aliased = printer.named?.get(path[0]!)
  const [name, ...rest] = aliased ? path.slice(1) : path
  return [aliased ?? source, name!, rest.reduceRight((inner, step) => ({ [step]: inner }), value)]
}

function printLogic(source: Source, key: string, value: unknown, print: (item: unknown) => string): string {
  if (key === '$not') return `not (${print(value)})`
  return (key === '$and' ? all : any)(listOf(source, key, value).map(print))
}

function printProperty(
  printer: Printer,
  source: Source,
  property: Exclude<Property, { kind: 'virtual' }>,
  value: unknown,
  depth: number,
): string {
  if (property.kind === 'embedded') return printEmbedded(printer, source, property, value, depth)
  if (property.kind !== 'scalar') return printRelation(printer, source, property, value, depth)
  if (property.column.type.storage.kind !== 'json')
    return printTest(columnSubject(printer, source, property.column), value, depth)
  return printTest(jsonSubject(printer, source, property), overElements(property, value), depth)
}

function printEmbedded(printer: Printer, source: Source, embedded: Embedded, value: unknown, depth: number): string {
  const again = (inner: unknown): string => printEmbedded(printer, source, embedded, inner, depth + 1)
  const equals = (whole: unknown): string => {
    if (typeof whole !== 'object')
      throw invalidCondition(source, `"${embedded.name}" needs an object, and got ${kindOf(whole)}`)
    const holders = embedded.columns[0]!.leaf!.holders
    const entity = holders
      .slice(0, holders.indexOf(embedded) + 1)
      .reduceRight<object | null>((inner, { name }) => ({ [name]: inner }), whole)!
    return all(
      embedded.columns.map(column =>
        printTest(columnSubject(printer, source, column), { $eq: valueAt(entity, column) ?? null }, depth),
      ),
    )
  }
  if (!isPlainObject(value)) return equals(value)
  const entries = entriesOf(source, value, depth)
  if (entries.length === 0) throw invalidCondition(source, `"${embedded.name}" is an empty object`)
  return all(
    entries.map(([key, inner]) => {
      if (LOGIC.includes(key)) return printLogic(source, key, inner, again)
      if (key === '$eq') return equals(inner)
      if (key === '$ne') return `not (${equals(inner)})`
      if (key === '$exists') return inner === true ? `not (${equals(null)})` : equals(inner === false ? null : true)
      const property = embedded.properties.get(key)
      if (!property || property.kind === 'virtual') throw unknownProperty(`${source.meta.name}.${embedded.name}`, key)
      return printProperty(printer, source, property, inner, depth + 1)
    }),
  )
}

function printRelation(printer: Printer, source: Source, relation: Relation, value: unknown, depth: number): string {
  const { target, name } = relation
  const some = (test: (related: Source) => string): string =>
    `exists (select 1 ${relatedRows(printer, source, relation, test)})`
  const matching = (where: unknown): string => some(related => printQuery(printer, related, where, depth + 1))
  const byKey = (test: unknown): string => {
    if (!relation.mappedBy) return printTest(keySubject(printer, source, relation.columns, target), test, depth)
    return some(related => printTest(keySubject(printer, related, target.primaryKey, target), test, depth))
  }
  const isSet = (set: boolean): string =>
    relation.mappedBy ? `${set ? '' : 'not '}${some(() => 'true')}` : byKey({ $exists: set })

  if (value === null) return isSet(false)
  if (!isPlainObject(value)) return byKey(value)
  // Under `$not`, an empty link must count as "no such row", as it does in a subquery.
  if (!relation.mappedBy && soleKey(target, value))
    return all([byKey({ $eq: value }), relation.columns[0]!.allowsNull ? isSet(true) : 'true'])

  const entries = entriesOf(source, value, depth)
  if (Reflect.ownKeys(value).length === 0) throw invalidCondition(source, `"${name}" is an empty object`)
  // What is said about the related entity goes into one subquery, so that one and the same row must satisfy it all.
  const inner: Record<string, unknown> = { ...value }
  const parts = entries.flatMap(([key, operand]) => {
    const isAboutKey = (item: unknown): boolean =>
      !isPlainObject(item) || Object.keys(item).some(each => each.startsWith('$') && !LOGIC.includes(each))
    if (!key.startsWith('$') || (LOGIC.includes(key) && ![operand].flat().some(isAboutKey))) return []
    delete inner[key]
    if (LOGIC.includes(key))
      return printLogic(source, key, operand, item => printRelation(printer, source, relation, item, depth + 1))
    if (key === '$some') return matching(operand)
    if (key === '$none') return `not ${matching(operand)}`
    if (key === '$every')
      return `not ${some(related => `(${printQuery(printer, related, operand, depth + 1)}) is not true`)}`
    if (key === '$size')
      return printTest(
        countSubject(
          printer,
          source,
          name,
          () => `(select count(*) ${relatedRows(printer, source, relation, () => 'true')})`,
        ),
        operand,
        depth + 1,
      )
    if (key === '$exists' && typeof operand === 'boolean') return isSet(operand)
    return operand === null && (key === '$eq' || key === '$ne') ? isSet(key === '$ne') : byKey({ [key]: operand })
  })
  return all(Reflect.ownKeys(inner).length > 0 ? [...parts, matching(inner)] : parts)
}

/** `from … where …` over the visible rows that `source` is related to. */
export function relatedRows(
  printer: Printer,
  source: Source,
  relation: Relation,
  test: (related: Source) => string,
): string {
  const related = { meta: relation.target, alias: printer.alias() }
  const { pivot, conditions } = printJoin(printer, source, relation, related)
  const from = pivot ? `${printer.from(pivot.source)}, ${printer.from(related)}` : printer.from(related)
  return `from ${from}${whereClause([...(pivot?.conditions ?? []), ...conditions, test(related)])}`
}

/** How the rows of a relation are found from `source`: through a pivot if it has one, and only the visible ones. */
export function printJoin(
  printer: Printer,
  source: Source,
  relation: Relation,
  related: Source,
): { pivot?: { source: Source; conditions: string[] }; conditions: string[] } {
  const limits = printLimits(printer, relation, related)
  if (!relation.mappedBy) return { conditions: [printLink(printer, source, relation as ToOne, related), ...limits] }
  if (relation.kind === 'toOne' || !relation.onward)
    return { conditions: [printLink(printer, related, relation.mappedBy, source), ...limits] }
  const pivot = { meta: relation.onward.source, alias: printer.alias() }
  return {
    pivot: {
      source: pivot,
      conditions: [printLink(printer, pivot, relation.mappedBy, source), printVisible(printer, pivot)],
    },
    conditions: [printLink(printer, pivot, relation.onward, related), ...limits],
  }
}

/** What a relation leaves out of its target's rows. */
function printLimits(printer: Printer, relation: Relation, related: Source): string[] {
  const where = relation.kind === 'toMany' && relation.where
  return [printVisible(printer, related), where ? printCondition(printer, related, where) : 'true']
}

export function printLink(printer: Printer, from: Source, { columns }: ToOne, to: Source): string {
  return columns
    .map((column, part) => `${printer.column(from, column)} = ${printer.column(to, to.meta.primaryKey[part]!)}`)
    .join(' and ')
}

/** The rows of the table that belong to the entity's class, and that pass the filters in force. */
export function printVisible(printer: Printer, source: Source): string {
  const { meta, alias } = source
  const { filters, named } = printer
  const ofClass = meta === meta.table.root ? 'true' : printClasses(printer, source, [meta, ...meta.subclasses])
  if (!filters?.concern(meta)) return ofClass

  const own = filters.on(meta)
  const print = (owner: EntityMetadata, listed: readonly (readonly [string, FilterOptions])[]): string =>
    all(
      listed.map(([name, filter]) =>
        printQuery(printer, { meta: owner, alias }, filters.condition(owner, name, filter), 0),
      ),
    )
  // Filters that reach across relations could otherwise lead back to each other.
  printer.filters = printer.named = undefined
  try {
    const ofSubclasses = meta.subclasses.map(subclass => {
      const more = filters.on(subclass).filter(([, filter]) => !own.some(([, shared]) => shared === filter))
      return more.length === 0 || subclass.abstract
        ? 'true'
        : `(not ${printClasses(printer, source, [subclass])} or ${print(subclass, more)})`
    })
    return all([ofClass, print(meta, own), ...ofSubclasses])
  } finally {
    Object.assign(printer, { filters, named })
  }
}

function printClasses(printer: Printer, source: Source, classes: readonly EntityMetadata[]): string {
  const column = source.meta.table.discriminator!
  const values = classes.filter(meta => !meta.abstract).map(meta => [meta.discriminatorValue!])
  return `(${printer.dialect.oneOf([column], [printer.column(source, column)], values, printer)})`
}
