import { isDeepStrictEqual } from 'node:util'
import { need } from '../drivers/capabilities.js'
import { encodeText } from '../types/text.js'
import { InvalidValue } from '../types/value-type.js'
import type { Catalog } from './catalog.js'
import { checkIdentifier, hintsOf } from './check-options.js'
import type { EntityDefinition, PropertyDefinition } from './definition.js'
import type { Conventions } from './describe-column.js'
import type { Column, Draft, EntityMetadata, Property, Table, ToOne } from './model.js'
import { fitIndexName, type IndexKind } from './naming.js'

/** What `init` works with. */
export interface Workshop extends Conventions {
  readonly catalog: Catalog
  readonly outlines: Map<EntityDefinition, Outline>
}

/** An entity while it is being described. Entities refer to each other, so all are outlined before any is filled in. */
export class Outline {
  readonly meta: Draft<EntityMetadata>
  readonly table: Draft<Table> & { columns: Column[]; prototypes: Set<unknown> }
  readonly parent: Outline | undefined
  /** The properties that it adds to those of its parent in the same table. */
  readonly definitions: Map<string, PropertyDefinition>
  readonly described = new Map<string, Property>()
  readonly #workshop: Workshop

  private constructor(
    readonly definition: EntityDefinition,
    workshop: Workshop,
  ) {
    const { name, options } = definition
    const { catalog, naming, dialect } = workshop
    const base = catalog.parent(definition)
    this.#workshop = workshop
    this.parent = base && Outline.of(base, workshop)
    this.definitions = catalog.properties(definition, base)
    this.meta = {
      name,
      class: definition.class,
      abstract: options.abstract === true,
      subclasses: [] as readonly EntityMetadata[],
    } as EntityMetadata

    const tableName = options.tableName ?? options.collection
    const schema = catalog.lineage(definition).findLast(each => each.options.schema)?.options.schema ?? workshop.schema
    if (schema) need(dialect, 'database schemas')
    this.table =
      this.parent?.table ??
      ({
        name: checkIdentifier(tableName ?? naming.classToTableName(name), dialect),
        schema: schema && checkIdentifier(schema, dialect),
        formerNames: hintsOf(options).flatMap(hint => {
          const [name, schema] = hint.split('.', 2).reverse() as [string, string?]
          return [{ name: hint }, { schema, name }, { schema, name: naming.classToTableName(name) }]
        }),
        comment: options.comment && encodeText(options.comment),
        root: this.meta,
        columns: [] as Column[],
        prototypes: new Set(),
      } as unknown as Outline['table'])
    if ((tableName ?? this.table.name) !== this.table.name || schema !== this.table.schema) {
      throw new InvalidValue(`it is stored in the table of ${this.table.root.name}, and cannot name another`)
    }
    this.meta.table = this.table
    this.table.prototypes.add(definition.class.prototype)
    for (const { meta } of this.ancestors) meta.subclasses = [...meta.subclasses, this.meta]
  }

  static of(definition: EntityDefinition, workshop: Workshop): Outline {
    if (!workshop.outlines.has(definition)) workshop.outlines.set(definition, new Outline(definition, workshop))
    return workshop.outlines.get(definition)!
  }

  /** The entities above it in its table, the root first. */
  get ancestors(): Outline[] {
    return this.parent ? [...this.parent.ancestors, this.parent] : []
  }

  /** Its own relations that have columns in the table. */
  get links(): ToOne[] {
    return [...this.described.values()].filter(each => each.kind === 'toOne').filter(each => !each.mappedBy)
  }

  property(name: string): Property | undefined {
    return this.described.get(name) ?? this.parent?.property(name)
  }

  /** Takes a property, and gives its columns their places in the table. */
  add(property: Property): void {
    const taken = [...this.ancestors, this]
      .flatMap(({ described }) => [...described.values()])
      .flatMap(each => each.columns)
    for (const column of property.columns as Draft<Column>[]) {
      const isNamesake = (other: Column): boolean => other.name === column.name && !other.derived && !column.derived
      const rival = taken.find(isNamesake)
      if (rival) throw new InvalidValue(`the column "${column.name}" is taken by ${rival.label}`)
      const version = column.version && taken.find(other => other.version)
      if (version) throw new InvalidValue(`${version.label} is already the version`)
      if (this.parent && (column.primary || column.version)) {
        throw new InvalidValue(`a key or a version belongs in ${this.table.root.name}, which has the table`)
      }

      // Two subclasses may each have a property for one column.
      const shared = this.table.columns.find(isNamesake)
      if (shared && !isDeepStrictEqual(shared.type.storage, column.type.storage)) {
        throw new InvalidValue(`it shares the column "${column.name}" with ${shared.label}, which has another type`)
      }
      if (shared && shared.link?.relation.target.table !== column.link?.relation.target.table) {
        throw new InvalidValue(
          `it shares the column "${column.name}" with ${shared.label}, which refers to another table`,
        )
      }
      column.index = shared?.index ?? this.table.columns.push(column) - 1
      column.allowsNull ||= this.parent !== undefined
      taken.push(column)
    }
    this.described.set(property.name, property)
  }

  indexName(kind: IndexKind, columns: readonly string[], given?: string): string {
    const { naming, dialect } = this.#workshop
    const generated = naming.indexName(this.table.name, [...columns], kind)
    return checkIdentifier(given ?? fitIndexName(generated, kind, dialect.maxIdentifierLength), dialect)
  }
}
