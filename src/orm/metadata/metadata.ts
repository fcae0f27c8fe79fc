import { ValidationError } from '../errors.js'
import { nearestDefinition, type EntityClass } from './definition.js'
import type { Column, Embeddable, EntityMetadata, Property, Relation, Table } from './model.js'

const latestByPrototype = new WeakMap<object, EntityMetadata>()

/** The entities that one ORM was given. */
export class Metadata {
  readonly #byPrototype = new Map<unknown, EntityMetadata>()

  readonly hasRelations: boolean
  /** Whether any entity has filters, or shares its table. */
  readonly hasLimits: boolean

  /** @param tables in the order of their ranks */
  constructor(
    readonly all: readonly EntityMetadata[],
    readonly tables: readonly Table[],
  ) {
    this.hasLimits = all.some(meta => meta.filters.size > 0 || meta.subclasses.length > 0)
    this.hasRelations = all.some(meta => meta.relations.length > 0)
    for (const meta of all) {
      this.#byPrototype.set(meta.class.prototype, meta)
      latestByPrototype.set(meta.class.prototype as object, meta)
    }
  }

  get(entityName: unknown): EntityMetadata {
    if (typeof entityName === 'string') return this.#named(entityName)
    const entityClass = classIn(entityName)
    const meta = typeof entityClass === 'function' ? this.#byPrototype.get(entityClass.prototype) : undefined
    if (meta) return meta
    throw unknownEntity(typeof entityClass === 'function' ? entityClass.name : String(entityName))
  }

  /** The entity, and those that extend it. It may be a base class that has no table. */
  covering(entityName: unknown): EntityMetadata[] {
    const base = classIn(entityName)
    const found = this.all.filter(
      meta => typeof base === 'function' && (meta.class === base || meta.class.prototype instanceof base),
    )
    return [...new Set((found.length > 0 ? found : [this.get(entityName)]).flatMap(meta => [meta, ...meta.subclasses]))]
  }

  find(value: object): EntityMetadata | undefined {
    return this.#byPrototype.get(Object.getPrototypeOf(value))
  }

  /** Describes an entity. For any other object it returns nothing; for an entity of another ORM it throws. */
  recognise(value: object): EntityMetadata | undefined {
    const prototype = Object.getPrototypeOf(value) as object | null
    const meta = this.#byPrototype.get(prototype)
    if (meta || prototype === null || prototype === Object.prototype) return meta
    const entityClass = Object.getOwnPropertyDescriptor(prototype, 'constructor')?.value as EntityClass | undefined
    if (nearestDefinition(entityClass)) throw unknownEntity(entityClass!.name)
    return undefined
  }

  of(entity: unknown): EntityMetadata {
    const meta = typeof entity === 'object' && entity !== null ? this.recognise(entity) : undefined
    if (meta) return meta
    throw notAnEntity()
  }

  #named(name: string): EntityMetadata {
    const [meta, namesake] = this.all.filter(candidate => candidate.name === name)
    if (!meta) throw unknownEntity(name)
    if (!namesake) return meta
    throw new ValidationError('UNKNOWN_ENTITY', `Several entities are named ${name}. Pass the class or the schema.`)
  }
}

/** A class itself, or that of a schema. */
function classIn(entityName: unknown): unknown {
  return typeof entityName === 'function' ? entityName : (entityName as { class?: unknown })?.class
}

/** Describes a class or a schema where no ORM is at hand. Some ORM must have been given it. */
export function metadataOfClass(entity: EntityClass | { readonly class: EntityClass }): EntityMetadata {
  const entityClass = typeof entity === 'function' ? entity : entity.class
  const meta = latestByPrototype.get(entityClass.prototype as object)
  if (meta) return meta
  throw unknownEntity(entityClass.name)
}

export function unknownEntity(name: string): ValidationError {
  return new ValidationError(
    'UNKNOWN_ENTITY',
    `${name} is not an entity of this ORM. Add it to "entities" in Orm.init (a subclass needs its own definition, and a glob must match the very files that are imported).`,
  )
}

function notAnEntity(): ValidationError {
  return new ValidationError(
    'UNKNOWN_ENTITY',
    'Expected an entity, and got other data. Make entities with their class or with em.create().',
  )
}

/** Describes an entity object where no ORM is at hand. */
export function metadataOf(entity: object): EntityMetadata | undefined {
  return latestByPrototype.get(Object.getPrototypeOf(entity) as object)
}

/** A property whose name may come from outside. A query for a base class may name those of its subclasses. */
export function propertyOf(meta: EntityMetadata, name: string): Exclude<Property, { kind: 'virtual' }> {
  const property =
    meta.properties.get(name) ?? meta.subclasses.find(other => other.properties.has(name))?.properties.get(name)
  if (property && property.kind !== 'virtual') return property
  throw unknownProperty(meta.name, name)
}

export function unknownProperty(owner: string, name: string): ValidationError {
  return new ValidationError('UNKNOWN_PROPERTY', `${owner} has no stored property ${JSON.stringify(name)}.`)
}

export function isRelation(property: Property | undefined): property is Relation {
  return property?.kind === 'toOne' || property?.kind === 'toMany'
}

/** The embeddable that a property holds, in columns of its own or as JSON. */
export function embeddableOf(property: Property): Embeddable | undefined {
  return property.kind === 'embedded' ? property : property.kind === 'scalar' ? property.embeddable : undefined
}

/** The columns behind a path such as `author` or `address.city`, and what is left of a path into JSON. */
export function columnsAt(meta: EntityMetadata, path: string): { columns: readonly Column[]; rest: string[] } {
  const [first, ...rest] = meta.properties.has(path) ? [path] : path.split('.')
  let property: Property = propertyOf(meta, first!)
  while (property.kind === 'embedded' && rest.length > 0) {
    const inner: Property | undefined = property.properties.get(rest.shift()!)
    if (!inner) throw unknownProperty(meta.name, path)
    property = inner
  }
  const { columns } = property
  const isJson = property.kind === 'scalar' && property.column.type.storage.kind === 'json'
  if (columns.length === 0 || (rest.length > 0 && !isJson)) throw unknownProperty(meta.name, path)
  return { columns, rest }
}
