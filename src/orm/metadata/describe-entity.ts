import { compileAccessors } from '../entity/accessors.js'
import { MetadataError } from '../errors.js'
import { unknownOption } from '../options.js'
import { InvalidValue } from '../types/value-type.js'
import type { EntityDefinition, IndexOptions, PropertyDefinition } from './definition.js'
import { checkIdentifier, checkProperty, describeColumn, type Conventions } from './describe-column.js'
import type { Column, EntityMetadata, Index, Property } from './metadata.js'
import { fitIndexName, type IndexKind } from './naming.js'

const ENTITY_OPTIONS = ['tableName', 'collection', 'abstract', 'indexes', 'uniques']

/**
 * Checks a definition and describes it.
 * @param lineage the entity's definition after those of its bases
 */
export function describeEntity(
  lineage: readonly EntityDefinition[],
  conventions: Conventions,
): Omit<EntityMetadata, 'rank'> {
  const { name, class: entityClass, options } = lineage.at(-1)!
  return blaming(name || 'an entity with no name', () => {
    if (!name) throw new InvalidValue('give it a "name" or a "class"')
    for (const definition of lineage) {
      const unknown = unknownOption(definition.options, ENTITY_OPTIONS)
      if (unknown !== undefined) throw new InvalidValue(`the option "${unknown}" is not supported`)
    }
    const { dialect, naming } = conventions
    const tableName = checkIdentifier(options.tableName ?? options.collection ?? naming.classToTableName(name), dialect)
    const definitions = new Map(lineage.flatMap(definition => [...definition.properties]))
    const properties = describeProperties(name, definitions, conventions)
    // The lists are not frozen, because V8 runs the array methods of a frozen array several times slower.
    const columns = [...properties.values()].flatMap(property => property.column ?? [])
    const primaryKey = columns.filter(column => column.primary)
    if (primaryKey.length === 0) throw new InvalidValue('it has no primary key. Mark a property as primary')

    const index = (kind: IndexKind, indexed: readonly Column[], given?: string): Index => {
      const generated = naming.indexName(
        tableName,
        indexed.map(column => column.name),
        kind,
      )
      const indexName = checkIdentifier(given ?? fitIndexName(generated, kind, dialect.maxIdentifierLength), dialect)
      return Object.freeze({ name: indexName, columns: indexed })
    }
    const indexes = (kind: 'unique' | 'index', list: 'uniques' | 'indexes'): readonly Index[] => {
      const listed = [...flaggedIndexes(definitions, kind), ...lineage.flatMap(({ options }) => options[list] ?? [])]
      const described = listed.map(entry => index(kind, indexedColumns(entry, properties), entry.name))
      const signature = ({ name, columns }: Index): string => `${columns.map(column => column.index).join()} ${name}`
      return [...new Map(described.map(entry => [signature(entry), entry])).values()]
    }
    const stringEnums = columns.filter(({ items, type }) => typeof items?.[0] === 'string' && !type.storage.declared)

    return {
      name,
      class: entityClass,
      tableName,
      properties,
      columns,
      primaryKey,
      primaryKeyName: index('primary', primaryKey).name,
      version: columns.find(column => column.version),
      uniques: indexes('unique', 'uniques'),
      indexes: indexes('index', 'indexes'),
      enumChecks: stringEnums.map(column => index('check', [column])),
      accessors: compileAccessors(entityClass, columns),
    }
  })
}

function describeProperties(
  entity: string,
  definitions: ReadonlyMap<string, PropertyDefinition>,
  conventions: Conventions,
): Map<string, Property> {
  const properties = new Map<string, Property>()
  const columns: Column[] = []
  const onlyKey = [...definitions.values()].filter(({ options }) => options?.primary).length === 1
  for (const [name, definition] of definitions) {
    const property = blaming(`${entity}.${name}`, (): Property => {
      checkProperty(name, definition.options)
      const { hidden = false, persist = true } = definition.options
      if (!persist) return { kind: 'virtual', name, hidden }
      const column = describeColumn({ entity, property: name, index: columns.length, onlyKey }, definition, conventions)
      for (const other of columns) {
        if (other.name === column.name) throw new InvalidValue(`the column "${column.name}" is taken by ${other.label}`)
        if (other.version && column.version) throw new InvalidValue(`${other.label} is already the version`)
      }
      columns.push(column)
      return { kind: 'scalar', name, hidden, column }
    })
    properties.set(name, Object.freeze(property))
  }
  return properties
}

function flaggedIndexes(
  definitions: ReadonlyMap<string, PropertyDefinition>,
  flag: 'unique' | 'index',
): IndexOptions[] {
  return [...definitions].flatMap(([property, { options }]) => {
    const value = options[flag]
    return value ? [{ properties: property, name: value === true ? undefined : value }] : []
  })
}

function indexedColumns(index: IndexOptions, properties: ReadonlyMap<string, Property>): Column[] {
  const unknown = unknownOption(index, ['name', 'properties'])
  if (unknown !== undefined) throw new InvalidValue(`the index option "${unknown}" is not supported`)
  const names = [index.properties ?? []].flat()
  if (names.length === 0) throw new InvalidValue('an index or a unique constraint needs "properties"')
  return names.map(name => {
    const column = properties.get(name)?.column
    if (!column)
      throw new InvalidValue(`an index or a unique constraint names "${name}", which is not a stored property`)
    return column
  })
}

function blaming<T>(subject: string, describe: () => T): T {
  try {
    return describe()
  } catch (error) {
    if (!(error instanceof InvalidValue)) throw error
    throw new MetadataError(`Cannot define ${subject}: ${error.message}.`)
  }
}
