import { compileAccessors } from '../entity/accessors.js'
import { ENTITY_EVENTS, type EventName, type Hook } from '../events/events.js'
import { checkFilter, SOFT_DELETABLE_FILTER, type FilterOptions } from '../query/filters.js'
import { valueTypeFor } from '../types/catalog.js'
import { InvalidValue } from '../types/value-type.js'
import { cellToStore } from './cells.js'
import { checkIdentifier, checkShapes } from './check-options.js'
import type { EntityDefinition, SoftDeleteOptions } from './definition.js'
import { plainColumn } from './describe-column.js'
import { isRelation } from './metadata.js'
import type { EntityMetadata, SoftDelete } from './model.js'
import type { Outline, Workshop } from './outline.js'

/** Gives a table of several classes its discriminator, and each class its value. */
export function describeInheritance(family: readonly Outline[], workshop: Workshop): void {
  const { catalog, naming, dialect } = workshop
  const root = family[0]!
  const { table } = root
  const { discriminatorColumn: name, discriminatorMap = {} } = root.definition.options
  table.discriminator = undefined
  if (name === undefined) return

  const declared = root.property(name)
  if (declared && declared.kind !== 'scalar')
    throw new InvalidValue(`its discriminator, "${name}", must be a plain property`)
  const isNumeric = declared && /int/.test(declared.column.type.storage.kind)
  const mapped = new Map(
    Object.entries(discriminatorMap).map(([value, entry]) => [
      catalog.resolve(entry),
      isNumeric ? Number(value) : value,
    ]),
  )
  const concrete = family.filter(({ meta }) => !meta.abstract)
  const values = concrete.map(
    ({ definition }) =>
      mapped.get(definition) ?? definition.options.discriminatorValue ?? naming.classToTableName(definition.name),
  )
  const repeated = values.find((value, at) => values.indexOf(value) < at)
  if (repeated !== undefined) throw new InvalidValue(`two of its classes have the discriminator value "${repeated}"`)

  let column = declared?.column
  if (!column) {
    const columnName = checkIdentifier(naming.propertyToColumnName(name), dialect)
    const rival = table.columns.find(other => other.name === columnName)
    if (rival) throw new InvalidValue(`the column "${columnName}" is taken by ${rival.label}`)
    const type = valueTypeFor({ kind: values.some(value => typeof value === 'number') ? 'smallint' : 'text' })
    const basics = { name: columnName, property: name, label: `${root.meta.name}.${name}`, type }
    table.columns.push((column = plainColumn(basics, { index: table.columns.length, items: values.toSorted() })))
  }
  table.discriminator = column
  for (const [at, { meta }] of concrete.entries()) meta.discriminatorValue = cellToStore(column, values[at])
}

/** Completes an entity whose properties are all described. */
export function finishEntity(outline: Outline, { catalog }: Workshop): void {
  const { meta, table, definition } = outline
  const lineage = catalog.lineage(definition)
  const properties = [...catalog.properties(definition).keys()].map(name => outline.property(name)!)
  // The lists are not frozen, because V8 runs the array methods of a frozen array several times slower.
  meta.properties = new Map(properties.map(property => [property.name, property]))
  meta.relations = properties.filter(isRelation)
  meta.columns = properties.flatMap(property => property.columns).sort((a, b) => a.index - b.index)
  meta.stored = [
    ...new Set([...meta.columns.filter(column => !column.derived), table.discriminator ?? meta.primaryKey[0]!]),
  ]
  meta.version = meta.columns.find(column => column.version)
  meta.softDelete = describeSoftDelete(outline, lineage)
  meta.filters = describeFilters(meta, lineage)
  meta.orderBy = lineage.findLast(({ options }) => options.orderBy)?.options.orderBy
  meta.hooks = describeHooks(lineage)
  meta.repository = lineage.findLast(({ options }) => options.repository)?.options.repository
  meta.accessors = compileAccessors(meta)
}

function describeSoftDelete(
  { meta, parent, definition }: Outline,
  lineage: readonly EntityDefinition[],
): SoftDelete | undefined {
  if (parent && definition.options.softDelete !== undefined) {
    throw new InvalidValue(`"softDelete" belongs in ${meta.table.root.name}, which has the table`)
  }
  if (parent) return parent.meta.softDelete
  const given = lineage.findLast(({ options }) => options.softDelete !== undefined)?.options.softDelete
  if (!given) return undefined
  const options: SoftDeleteOptions = given === true ? {} : typeof given === 'string' ? { field: given } : given
  checkShapes(options, { field: 'string', value: 'function', valueInitial: 'string number bigint boolean object' })
  const { field = 'deletedAt', value = () => new Date(), valueInitial = null } = options
  const property = meta.properties.get(field)
  if (property?.kind !== 'scalar' || property.column.derived || property.column.lazy) {
    throw new InvalidValue(`it is soft-deleted by "${field}", which must be a property with a column`)
  }
  const { column } = property
  if (!options.value && column.type.storage.kind !== 'datetime')
    throw new InvalidValue(`"softDelete" needs a "value" for "${field}"`)
  return { column, value, alive: cellToStore(column, valueInitial) }
}

function describeFilters(
  { softDelete, table }: EntityMetadata,
  lineage: readonly EntityDefinition[],
): Map<string, FilterOptions> {
  const filters = new Map(
    lineage.flatMap(({ options }) =>
      Object.entries(options.filters ?? {}).map(([key, filter]) => [filter.name ?? key, filter] as const),
    ),
  )
  for (const [name, filter] of filters) checkFilter(name, filter, false)
  if (!softDelete) return filters
  const { column, alive } = softDelete
  const cond = { [column.property]: { $eq: alive === null ? null : (column.type.decode?.(alive) ?? alive) } }
  // The root is finished first, and its subclasses share its filter.
  return filters.set(SOFT_DELETABLE_FILTER, table.root.filters?.get(SOFT_DELETABLE_FILTER) ?? { cond, default: true })
}

function describeHooks(lineage: readonly EntityDefinition[]): EntityMetadata['hooks'] {
  const { prototype } = lineage.at(-1)!.class as { prototype: object }
  const hooks: Partial<Record<EventName, Hook[]>> = {}
  for (const { options } of lineage)
    checkShapes(options.hooks ?? {}, Object.fromEntries(ENTITY_EVENTS.map(event => [event, 'object'])))
  for (const event of ENTITY_EVENTS) {
    // A method that a subclass overrides, and marks again, runs once.
    for (const handler of new Set(lineage.flatMap(({ options }) => options.hooks?.[event] ?? []))) {
      const hook: unknown = typeof handler === 'string' ? Reflect.get(prototype, handler) : handler
      if (typeof hook !== 'function')
        throw new InvalidValue(`its ${event} hook, ${String(handler)}, is not a method or a function`)
      ;(hooks[event] ??= []).push(hook as Hook)
    }
  }
  return hooks
}
