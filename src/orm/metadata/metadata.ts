import type { EntityManager } from '../entity-manager.js'
import type { Accessors } from '../entity/accessors.js'
import { ValidationError } from '../errors.js'
import type { Cell, ValueType } from '../types/value-type.js'
import { nearestDefinition, type EntityClass } from './definition.js'

/** One column. Snapshots, change sets and statements deal in columns; entities and conditions in properties. */
export interface Column {
  /** Its place in a `Row`. */
  readonly index: number
  readonly name: string
  readonly property: string
  /** `Entity.property`, for messages. */
  readonly label: string
  readonly type: ValueType
  readonly primary: boolean
  readonly autoincrement: boolean
  readonly nullable: boolean
  readonly version: boolean
  readonly default: Cell | undefined
  readonly defaultRaw: string | undefined
  /** Whether the database supplies a value when an insert gives none. */
  readonly generated: boolean
  /** The values of an enum. */
  readonly items: readonly (string | number)[] | undefined
  readonly onCreate: ((entity: object, em: EntityManager) => unknown) | undefined
  readonly onUpdate: ((entity: object, em: EntityManager) => unknown) | undefined
}

export type Property = { readonly name: string; readonly hidden: boolean } & (
  { readonly kind: 'scalar'; readonly column: Column } | { readonly kind: 'virtual'; readonly column?: undefined }
)

export interface Index {
  readonly name: string
  readonly columns: readonly Column[]
}

/** The frozen description of an entity, the same for every style of definition. */
export interface EntityMetadata {
  readonly name: string
  readonly class: EntityClass
  readonly tableName: string
  /** Its place in the one order in which every flush visits tables. */
  readonly rank: number
  readonly properties: ReadonlyMap<string, Property>
  readonly columns: readonly Column[]
  readonly primaryKey: readonly Column[]
  readonly primaryKeyName: string
  readonly version: Column | undefined
  readonly uniques: readonly Index[]
  readonly indexes: readonly Index[]
  /** The constraints that hold string enums to their values. */
  readonly enumChecks: readonly Index[]
  readonly accessors: Accessors
}

const latestByPrototype = new WeakMap<object, EntityMetadata>()

/** The entities that one ORM was given. */
export class Metadata {
  readonly #byPrototype = new Map<unknown, EntityMetadata>()

  /** @param all in the order of their ranks */
  constructor(readonly all: readonly EntityMetadata[]) {
    for (const meta of all) {
      this.#byPrototype.set(meta.class.prototype, meta)
      latestByPrototype.set(meta.class.prototype as object, meta)
    }
  }

  get(entityName: unknown): EntityMetadata {
    if (typeof entityName === 'string') return this.#named(entityName)
    const entityClass = typeof entityName === 'function' ? entityName : (entityName as { class?: unknown })?.class
    const meta = typeof entityClass === 'function' ? this.#byPrototype.get(entityClass.prototype) : undefined
    if (meta) return meta
    throw unknownEntity(typeof entityClass === 'function' ? entityClass.name : String(entityName))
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

/** Describes the instances of a prototype where no ORM is at hand, if any ORM was given their class. */
export function metadataByPrototype(prototype: unknown): EntityMetadata | undefined {
  return latestByPrototype.get(prototype as object)
}

export function unknownEntity(name: string): ValidationError {
  return new ValidationError(
    'UNKNOWN_ENTITY',
    `${name} is not an entity of this ORM. Add it to "entities" in Orm.init (a subclass needs its own definition).`,
  )
}

function notAnEntity(): ValidationError {
  return new ValidationError(
    'UNKNOWN_ENTITY',
    'Expected an entity, and got other data. Make entities with their class or with em.create().',
  )
}

/** The column of a property whose name may come from outside. */
export function columnOf(meta: EntityMetadata, property: string): Column {
  const column = meta.properties.get(property)?.column
  if (column) return column
  throw new ValidationError('UNKNOWN_PROPERTY', `${meta.name} has no stored property ${JSON.stringify(property)}.`)
}
