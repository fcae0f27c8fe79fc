import type { EntityClass } from './definition.js'
import type { EntityName } from './entity-schema.js'
import { embeddableOf, isRelation, type Metadata } from './metadata.js'
import type { EntityMetadata, Property } from './model.js'
import type { ReferenceKind } from './relation-options.js'

// What `getMetadata` shows, under MikroORM's names. The description behind it is free to change.

/** What `getMetadata` tells about a property. */
export interface PropertyInfo {
  readonly name: string
  readonly kind: ReferenceKind
  /** The kind of value, or the name of the entity or embeddable. */
  readonly type: string | undefined
  readonly fieldNames: readonly string[]
  readonly primary: boolean
  readonly nullable: boolean
  readonly hidden: boolean
  /** Whether this side of a relation has the columns, or the pivot. */
  readonly owner: boolean
  readonly mappedBy: string | undefined
  readonly inversedBy: string | undefined
  readonly pivotTable: string | undefined
}

/** What `getMetadata` tells about an entity. */
export interface EntityInfo<T = object> {
  readonly className: string
  readonly class: EntityClass<T>
  readonly tableName: string
  readonly schema: string | undefined
  readonly abstract: boolean
  readonly primaryKeys: readonly string[]
  readonly versionProperty: string | undefined
  readonly discriminatorValue: unknown
  readonly properties: Readonly<Record<string, PropertyInfo>>
  readonly props: readonly PropertyInfo[]
  readonly relations: readonly PropertyInfo[]
}

/** Describes the entities of an ORM. */
export class MetadataStorage {
  readonly #metadata: Metadata

  /** @internal */
  constructor(metadata: Metadata) {
    this.#metadata = metadata
  }

  get<T extends object>(entityName: EntityName<T>): EntityInfo<T> {
    return entityInfo(this.#metadata.get(entityName)) as EntityInfo<T>
  }

  has(entityName: EntityName<object>): boolean {
    const wanted = typeof entityName === 'object' ? entityName.class : entityName
    return this.#metadata.all.some(meta => meta.name === wanted || meta.class === wanted)
  }

  /** By class. */
  getAll(): Map<EntityClass, EntityInfo> {
    return new Map(this.#metadata.all.map(meta => [meta.class, entityInfo(meta)]))
  }
}

function entityInfo(meta: EntityMetadata): EntityInfo {
  const props = [...meta.properties.values()].map(propertyInfo)
  return {
    className: meta.name,
    class: meta.class,
    tableName: meta.table.name,
    schema: meta.table.schema,
    abstract: meta.abstract,
    primaryKeys: [...new Set(meta.primaryKey.map(column => column.property))],
    versionProperty: meta.version?.property,
    discriminatorValue: meta.discriminatorValue,
    properties: Object.fromEntries(props.map(info => [info.name, info])),
    props,
    relations: props.filter(({ kind }) => kind.includes(':')),
  }
}

function propertyInfo(property: Property): PropertyInfo {
  const { name, hidden, columns } = property
  const relation = isRelation(property) ? property : undefined
  const embeddable = embeddableOf(property)
  const owner = relation?.isOwner ?? false
  return {
    name,
    kind: relation?.declaredKind ?? (embeddable ? 'embedded' : 'scalar'),
    type: relation?.target.name ?? embeddable?.class.name ?? columns[0]?.type.storage.kind,
    fieldNames: columns.filter(column => !column.derived).map(column => column.name),
    primary: columns[0]?.primary ?? false,
    nullable: property.kind === 'embedded' ? property.nullable : (columns[0]?.nullable ?? false),
    hidden,
    owner,
    mappedBy: owner ? undefined : relation?.inverse?.name,
    inversedBy: owner ? relation?.inverse?.name : undefined,
    pivotTable: relation?.kind === 'toMany' ? relation.onward?.source.table.name : undefined,
  }
}
