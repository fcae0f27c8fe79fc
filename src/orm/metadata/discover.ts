import { installToJson } from '../entity/serialize.js'
import { watchClass } from '../entity/two-way.js'
import { MetadataError } from '../errors.js'
import { readTerms } from '../query/ordering.js'
import { Printer } from '../query/printer.js'
import { rootOf } from '../query/select.js'
import { sameNames, tableKey } from '../schema/shape.js'
import { InvalidValue } from '../types/value-type.js'
import { groupBy } from '../unit-of-work/group-by.js'
import { Catalog } from './catalog.js'
import { blaming } from './check-options.js'
import type { PropertyDefinition } from './definition.js'
import type { Conventions } from './describe-column.js'
import { describeValue } from './describe-embedded.js'
import { describeInheritance, finishEntity } from './describe-entity.js'
import { describePairs } from './describe-pairs.js'
import { checkInversedBy, describeInverse, describeLink, describePrimaryKey } from './describe-relation.js'
import { describeTable } from './describe-table.js'
import { Metadata } from './metadata.js'
import type { Draft, Relation, Table } from './model.js'
import { Outline, type Workshop } from './outline.js'

/** Turns the `entities` of a configuration into metadata, or throws for the first mistake. */
export function discover(entities: readonly unknown[], conventions: Conventions): Metadata {
  const workshop: Workshop = { ...conventions, catalog: new Catalog(entities), outlines: new Map() }
  for (const definition of workshop.catalog.entities) blaming(definition.name, () => Outline.of(definition, workshop))
  for (const outline of workshop.outlines.values()) describePrimaryKey(outline, workshop)
  describeProperties(workshop)

  // Pivots have joined the outlines by now. Parents come before their subclasses.
  const outlines = [...workshop.outlines.values()]
  const families = outlines
    .filter(outline => !outline.parent)
    .map(root => outlines.filter(({ table }) => table === root.table))
  for (const family of families) blaming(family[0]!.meta.name, () => describeInheritance(family, workshop))
  for (const outline of outlines) blaming(outline.meta.name, () => finishEntity(outline, workshop))
  for (const family of families) describeTable(family, workshop)
  checkDistinct(outlines)
  checkEnumTypes(outlines, conventions)
  for (const { meta } of outlines)
    blaming(meta.name, () => readTerms(new Printer(conventions.dialect), rootOf(meta), meta.orderBy))

  const tables = ranked(families.map(([root]) => root!.table))
  for (const { meta } of outlines) {
    installToJson(meta)
    watchClass(meta)
  }
  for (const { meta } of outlines) {
    for (const part of [meta, meta.table, ...meta.properties.values(), ...meta.columns]) Object.freeze(part)
  }
  const listed = outlines.filter(({ definition }) => workshop.catalog.entities.has(definition))
  return new Metadata(
    listed.map(outline => outline.meta),
    tables,
  )
}

/** Each pass needs what the one before it has described, on every entity. */
function describeProperties(workshop: Workshop): void {
  const outlines = [...workshop.outlines.values()]
  const pass = (visit: (name: string, definition: PropertyDefinition, outline: Outline) => void): void => {
    for (const outline of outlines) {
      for (const [name, definition] of outline.definitions)
        blaming(`${outline.meta.name}.${name}`, () => visit(name, definition, outline))
    }
  }

  pass((name, definition, outline) => {
    const { kind = 'scalar', mappedBy } = definition.options
    if (outline.ancestors.some(({ definitions }) => definitions.has(name))) {
      if (name === outline.ancestors[0]!.definition.options.discriminatorColumn) return
      throw new InvalidValue('a class above it in the same table has defined it already')
    }
    if (outline.described.has(name) || mappedBy !== undefined || kind === 'm:n') return
    outline.add(
      kind.endsWith(':1')
        ? describeLink(name, definition, outline, workshop)
        : describeValue(name, definition, { owner: outline.meta.name, schema: outline.table.schema }, workshop),
    )
  })
  pass((name, definition, outline) => {
    const { kind, mappedBy } = definition.options
    if (kind === 'm:n' && mappedBy === undefined) outline.add(describePairs(name, definition, outline, workshop))
  })
  pass((name, definition, outline) => {
    if (definition.options.mappedBy !== undefined) outline.add(describeInverse(name, definition, outline, workshop))
  })
  pass((name, definition, outline) => checkInversedBy(outline.property(name) as Relation, definition, workshop))
}

function checkDistinct(outlines: readonly Outline[]): void {
  const seen = new Map<unknown, string>()
  for (const { meta, table, parent } of outlines) {
    const claim = (thing: unknown, clash: string): void => {
      if (seen.has(thing))
        throw new MetadataError(`Cannot define ${meta.name}: both it and ${seen.get(thing)} ${clash}.`)
      seen.set(thing, meta.name)
    }
    claim(meta.class, 'have the same class')
    if (!parent) claim(storedName(table), `use the table "${table.name}". Give each its own "tableName"`)
  }
}

function checkEnumTypes(outlines: readonly Outline[], { dialect }: Conventions): void {
  const columns = outlines.flatMap(({ meta }) => meta.columns.filter(column => column.enumType))
  for (const [first, ...others] of groupBy(columns, ({ enumType }) => tableKey(enumType!, dialect.schema.home))) {
    const { name, values } = first!.enumType!
    const other = others.find(({ enumType }) => !sameNames(values, enumType!.values))
    if (other)
      throw new MetadataError(`Cannot define ${other.label}: ${first!.label} gives the type "${name}" other items.`)
  }
}

const storedName = (table: Table): string => `${table.name}\0${table.schema ?? ''}`

/**
 * Puts each table after those that it refers to. In a cycle, a nullable link gives way. Ties go by stored name, so that
 * every process agrees however it lists or names its classes.
 */
function ranked(tables: readonly Draft<Table>[]): Table[] {
  const left = new Set(tables.toSorted((a, b) => (storedName(a) < storedName(b) ? -1 : 1)))
  const order: Table[] = []
  const waitsFor = (table: Table): Table['links'] =>
    table.links.filter(({ target }) => target.table !== table && left.has(target.table))
  while (left.size > 0) {
    const candidates = [...left]
    const next =
      candidates.find(table => waitsFor(table).length === 0) ??
      candidates.find(table => waitsFor(table).every(link => link.columns[0]!.allowsNull)) ??
      candidates[0]!
    next.rank = order.push(next) - 1
    left.delete(next)
  }
  return order
}
