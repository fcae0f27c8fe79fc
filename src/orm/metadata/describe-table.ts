import { need } from '../drivers/capabilities.js'
import { printCondition } from '../query/conditions.js'
import { Printer } from '../query/printer.js'
import { InvalidValue } from '../types/value-type.js'
import { blaming, checkShapes } from './check-options.js'
import type { EntityDefinition, IndexOptions, SqlOver } from './definition.js'
import { columnsAt } from './metadata.js'
import type { Check, Column, Draft, EntityMetadata, Index } from './model.js'
import type { Outline, Workshop } from './outline.js'

type Kind = 'unique' | 'index'

const INDEX_OPTIONS = {
  name: 'string',
  properties: 'string object',
  where: 'string object',
  expression: 'string function object',
}

/**
 * Describes all that a table has besides its columns, and the formulas of its entities.
 * @param family the entities in the table, its root first
 */
export function describeTable(family: readonly Outline[], workshop: Workshop): void {
  const root = family[0]!
  const { table } = root
  const gather = <T extends { name: string }>(
    list: (outline: Outline) => T[],
    signature: (entry: T) => string,
  ): T[] => {
    const entries = family.flatMap(outline => blaming(outline.meta.name, () => list(outline)))
    return [...new Map(entries.map(entry => [`${entry.name} ${signature(entry)}`, entry])).values()]
  }
  const indexes = (kind: Kind): Index[] =>
    gather(
      outline => listedIndexes(outline, kind, workshop).map(entry => describeIndex(entry, kind, outline, workshop)),
      ({ columns, where, terms }) => [columns.map(column => column.index), where, terms].join(),
    )

  table.primaryKeyName = root.indexName(
    'primary',
    root.meta.primaryKey.map(column => column.name),
  )
  table.links = family.flatMap(outline => outline.links)
  table.uniques = indexes('unique')
  table.keys = table.uniques.filter(unique => !unique.terms && !unique.statement)
  table.indexes = indexes('index')
  table.checks = numbered(
    gather(
      outline => describeChecks(outline, workshop),
      check => check.expression,
    ),
  )
  table.enumChecks = table.columns
    .filter(({ items, type, derived }) => typeof items?.[0] === 'string' && !type.storage.declared && !derived)
    .map(column => ({ name: root.indexName('check', [column.name]), columns: [column] }))

  const { discriminator } = table
  if (discriminator && !table.indexes.some(index => index.columns[0] === discriminator)) {
    table.indexes = [
      { name: root.indexName('index', [discriminator.name]), columns: [discriminator] },
      ...table.indexes,
    ]
  }
  for (const outline of family) describeFormulas(outline, workshop)
}

/** Its own definition, and those of the bases that no entity above it in the table has covered. */
function ownLineage({ definition, parent }: Outline, { catalog }: Workshop): readonly EntityDefinition[] {
  return catalog.lineage(definition).slice(parent ? catalog.lineage(parent.definition).length : 0)
}

function listedIndexes(outline: Outline, kind: Kind, workshop: Workshop): IndexOptions[] {
  const { catalog } = workshop
  const listed = (lineage: readonly EntityDefinition[]): IndexOptions[] =>
    lineage.flatMap(({ options }) => (kind === 'unique' ? options.uniques : options.indexes) ?? [])
  const flagged = (definitions: Outline['definitions']): IndexOptions[] =>
    [...definitions].flatMap(([name, definition]): IndexOptions[] => {
      const { options } = definition
      if (options.kind === 'embedded') {
        const target = catalog.target(definition)
        const inner = [...flagged(catalog.properties(target)), ...listed(catalog.lineage(target))]
        return inner.map(entry => ({
          ...entry,
          properties: [entry.properties ?? []].flat().map(path => `${name}.${path}`),
        }))
      }
      const isOneToOne = options.kind === '1:1' && !options.mappedBy && !options.primary
      const flag =
        options[kind] ??
        (kind === 'unique' ? isOneToOne : options.kind === 'm:1' && workshop.dialect.schema.indexesLinks)
      return flag ? [{ properties: name, name: flag === true ? undefined : flag }] : []
    })
  return [...flagged(outline.definitions), ...listed(ownLineage(outline, workshop))]
}

function describeIndex(options: IndexOptions, kind: Kind, outline: Outline, workshop: Workshop): Index {
  checkShapes(options, kind === 'index' ? { ...INDEX_OPTIONS, type: 'string' } : INDEX_OPTIONS)
  const { dialect } = workshop
  const { meta } = outline
  const { expression, type: method } = options
  if (method !== undefined && !/^\w+$/.test(method)) throw new InvalidValue(`"${method}" is not an index method`)
  if (method !== undefined && !/^(btree|fulltext)$/i.test(method)) need(dialect, 'index methods')
  if (/^fulltext$/i.test(method ?? '')) need(dialect, 'full-text search')
  const printer = Printer.forDefinitions(dialect)
  const where =
    typeof options.where === 'object' ? printCondition(printer, { meta, alias: '' }, options.where) : options.where
  const parts = [options.properties ?? []].flat().map(path => {
    const part = columnsAt(meta, path)
    if (part.columns[0]!.derived) throw new InvalidValue(`an index names "${path}", which has no column`)
    return part
  })
  if (parts.length === 0 && !(expression && options.name)) {
    throw new InvalidValue('an index or a unique constraint needs "properties", or an "expression" and a "name"')
  }
  const name = outline.indexName(
    kind,
    parts.flatMap(({ columns, rest }) => columns.map(column => [column.name, ...rest].join('_'))),
    options.name,
  )
  const columns = parts.flatMap(part => part.columns)

  if (expression !== undefined) {
    const table = printer.table(meta.table)
    const sql = sqlOver(
      typeof expression === 'function' ? names => expression(names, table, name) : expression,
      meta,
      '',
      printer,
    )
    if (!/^\s*create\b/i.test(sql)) return { name, columns, where, method, terms: [`(${sql})`] }
    if (where || method) throw new InvalidValue('an "expression" that is a whole statement takes no "where" or "type"')
    return { name, columns, statement: sql }
  }
  if (parts.every(part => part.rest.length === 0)) return { name, columns, where, method }
  const terms = parts.flatMap(({ columns, rest }) =>
    columns.map(column => {
      const sql = dialect.quote(column.name)
      return rest.length === 0 ? sql : `(${dialect.json.text(sql, column.type.jsonKeys?.(rest) ?? rest, printer)})`
    }),
  )
  return { name, columns, where, method, terms }
}

function describeChecks(outline: Outline, workshop: Workshop): Check[] {
  const printer = Printer.forDefinitions(workshop.dialect)
  const check = (expression: SqlOver, columns: readonly Column[], name?: string): Check => ({
    name: outline.indexName(
      'check',
      columns.map(column => column.name),
      name,
    ),
    expression: sqlOver(expression, outline.meta, '', printer),
  })
  const flagged = [...outline.definitions].flatMap(([name, { options }]) =>
    options.check ? [check(options.check, outline.property(name)!.columns)] : [],
  )
  const listed = ownLineage(outline, workshop)
    .flatMap(({ options }) => options.checks ?? [])
    .map(entry => {
      checkShapes(entry, { name: 'string', expression: 'string function object', property: 'string' })
      if (!entry.expression) throw new InvalidValue('a check needs an "expression"')
      const { property } = entry
      return check(
        entry.expression,
        property === undefined ? [] : columnsAt(outline.meta, property).columns,
        entry.name,
      )
    })
  return [...listed, ...flagged]
}

/** Checks that have no name of their own would all get the same. */
function numbered(checks: readonly Check[]): Check[] {
  return checks.map((check, at) => {
    const namesakes = checks.slice(0, at).filter(other => other.name === check.name).length
    return namesakes === 0 ? check : { ...check, name: `${check.name}${namesakes}` }
  })
}

function describeFormulas({ meta, definitions, described }: Outline, { dialect }: Workshop): void {
  for (const [name, { options }] of definitions) {
    const { formula } = options
    if (formula === undefined) continue
    const column = described.get(name)!.columns[0] as Draft<Column>
    column.formula = alias => `(${sqlOver(formula, meta, alias, Printer.forDefinitions(dialect))})`
    blaming(column.label, () => column.formula!('t'))
  }
}

function sqlOver(sql: SqlOver, meta: EntityMetadata, alias: string, printer: Printer): string {
  const columns = new Proxy(
    {},
    {
      get: (_, key) =>
        typeof key === 'symbol' || key === 'toString'
          ? () => alias
          : printer.column({ meta, alias }, columnsAt(meta, key).columns[0]!),
    },
  )
  const written = typeof sql === 'function' ? sql(columns) : sql
  return typeof written === 'string' ? written : written.print(printer, alias)
}
