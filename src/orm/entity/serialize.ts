import { metadataOf, unknownEntity } from '../metadata/metadata.js'
import type { Embeddable, EntityMetadata, Property, Relation } from '../metadata/model.js'
import { checkOptions } from '../options.js'
import { readHint, type Hint } from '../query/hints.js'
import type { AutoPath } from '../query/loaded.js'
import { copyValue } from '../types/copy.js'
import type { EntityDTO } from './data.js'
import { identityOf, isEntityOf, keyProperties } from './key-of.js'
import { membersIn } from './members.js'
import { isInitialized, unwrap } from './reference.js'
import { knownState } from './state.js'

type Plain = Record<string, unknown>

/** What `serialize` shows of an entity and its relations. */
export interface SerializeOptions<T, Populate extends string = never, Exclude extends string = never> {
  /** The relations to show as objects. The others are shown as keys. */
  populate?: readonly AutoPath<T, Populate>[] | boolean
  exclude?: readonly AutoPath<T, Exclude>[]
  /** Shows `{ id: 1 }` in place of `1`. */
  forceObject?: boolean
  skipNull?: boolean
  /** Leaves out the properties that have groups, but none of these. */
  groups?: readonly string[]
  includeHidden?: boolean
  ignoreSerializers?: boolean
}

/** Where a serialization has got to. */
interface Position {
  readonly options: SerializeOptions<unknown>
  /** Which relations to open. With none, those that hold loaded entities are opened. */
  readonly hint: Hint | undefined
  /** The paths to leave out, from here. */
  readonly excluded: readonly string[]
  /** The entities and relations on the way here. */
  readonly trail: readonly object[]
  /** Whether a class's own `toJSON` has a say. */
  readonly isImplicit: boolean
}

/** Lets a class's own `toJSON` call `wrap(this).toObject()` without losing the way, and with it the end of a cycle. */
let handover: { entity: object; position: Position } | undefined

/** Turns entities into plain data, with exactly the relations that are asked for. */
export function serialize<T extends object, Populate extends string = never, Exclude extends string = never>(
  entities: readonly T[],
  options?: SerializeOptions<NoInfer<T>, Populate, Exclude>,
): EntityDTO<T>[]
export function serialize<T extends object, Populate extends string = never, Exclude extends string = never>(
  entity: T,
  options?: SerializeOptions<NoInfer<T>, Populate, Exclude>,
): EntityDTO<T>
export function serialize(subject: object, given: object = {}): unknown {
  const options = given as SerializeOptions<unknown>
  checkOptions('serialize', options, [
    'populate',
    'exclude',
    'forceObject',
    'skipNull',
    'groups',
    'includeHidden',
    'ignoreSerializers',
  ])
  if (Array.isArray(subject)) return subject.map((entity: object) => serialize(entity, options as never))
  const entity = unwrap(subject) as object
  const hint = readHint(describe(entity), { populate: options.populate })
  return plainEntity(entity, { options, hint, excluded: options.exclude ?? [], trail: [], isImplicit: false })
}

/** The entity's properties as plain data. Markers and other fields that the definition does not name stay out. */
export function toObject(entity: object, ignored: readonly string[] = []): Plain {
  const { hint } = knownState(entity) ?? {}
  const position = handover?.entity === entity ? handover.position : { options: {}, hint, trail: [], isImplicit: true }
  return plainEntity(entity, { ...position, excluded: ignored })
}

/** As `toObject`, with hidden properties and every loaded relation. */
export function toPojo(entity: object): Plain {
  const options = { includeHidden: true, ignoreSerializers: true }
  return plainEntity(entity, { options, hint: undefined, excluded: [], trail: [], isImplicit: false })
}

/** Makes `JSON.stringify` respect `hidden` and stop at cycles, unless the class has a `toJSON` of its own. */
export function installToJson({ class: entityClass }: EntityMetadata): void {
  if ('toJSON' in entityClass.prototype) return
  Object.defineProperty(entityClass.prototype, 'toJSON', { value: toJSON, writable: true, configurable: true })
}

function toJSON(this: object): Plain {
  return toObject(this)
}

function plainEntity(entity: object, position: Position): Plain {
  return plainProperties(entity, describe(entity), { ...position, trail: [...position.trail, entity] })
}

function plainProperties(holder: object, { properties }: EntityMetadata | Embeddable, position: Position): Plain {
  const { includeHidden, ignoreSerializers, skipNull, groups } = position.options
  const result: Plain = {}
  for (const property of properties.values()) {
    const { name, serializer } = property
    if ((property.hidden && !includeHidden) || position.excluded.includes(name)) continue
    if (groups && property.groups && !property.groups.some(group => groups.includes(group))) continue
    const value = (holder as Plain)[name]
    if (value === undefined) continue
    const plain =
      serializer && !ignoreSerializers
        ? serializer(value as never)
        : value === null
          ? null
          : plainValue(property, value, position)
    if (plain !== undefined && !(plain === null && skipNull))
      result[(!ignoreSerializers && property.serializedName) || name] = plain
  }
  return result
}

function plainValue(property: Property, value: unknown, outer: Position): unknown {
  const prefix = `${property.name}.`
  const excluded = outer.excluded.flatMap(path => (path.startsWith(prefix) ? [path.slice(prefix.length)] : []))
  const position = excluded.length + outer.excluded.length > 0 ? { ...outer, excluded } : outer
  switch (property.kind) {
    case 'toOne':
      return plainRelated(property, unwrap(value), position)
    case 'toMany': {
      const members = membersIn(value)
      if (members && !members.initialized) return undefined
      return (members?.list ?? (value as unknown[])).map(item => plainRelated(property, unwrap(item), position))
    }
    case 'embedded':
      return plainProperties(value as object, property, position)
    case 'scalar': {
      const { embeddable, column } = property
      if (!embeddable) return column.type.toJson ? column.type.toJson(value) : copyValue(value)
      const plain = (item: unknown): unknown => item && plainProperties(item, embeddable, position)
      return Array.isArray(value) ? value.map(plain) : plain(value)
    }
    default:
      return copyValue(value)
  }
}

function plainRelated(relation: Relation, entity: unknown, position: Position): unknown {
  const { target } = relation
  if (!isEntityOf(target, entity)) return entity
  const { hint, trail, isImplicit } = position
  const asked = hint?.children.get(relation.name)
  const isChosen =
    hint && !hint.all
      ? asked !== undefined || (isImplicit && (relation.eager || !knownState(entity)?.snapshot))
      : leadsOn(relation, trail)
  if (!isChosen || trail.includes(entity) || !isInitialized(entity))
    return plainKey(target, entity, position.options.forceObject)

  const inner = asked ?? (hint?.all ? hint : isImplicit ? knownState(entity)?.hint : undefined)
  const next = { ...position, hint: inner, trail: [...trail, relation] }
  if (!isImplicit || entity.toJSON === toJSON) return plainEntity(entity, next)
  const outer = handover
  handover = { entity, position: next }
  try {
    return (entity.toJSON as () => unknown)()
  } finally {
    handover = outer
  }
}

/** Going back, or round again, would make the output grow with every path through the graph. A tree is followed. */
function leadsOn(relation: Relation, trail: readonly object[]): boolean {
  if (relation.inverse && trail.includes(relation.inverse)) return false
  const isTree = relation.source.table === relation.target.table && !(relation.kind === 'toMany' && relation.onward)
  return isTree || !trail.includes(relation)
}

function plainKey(meta: EntityMetadata, entity: Plain, asObject = false): unknown {
  if (identityOf(entity, meta) === undefined) return undefined
  const parts = keyProperties(meta).map((property): [string, unknown] => {
    const value = unwrap(entity[property.name])
    if (property.kind === 'toOne')
      return [property.name, isEntityOf(property.target, value) ? plainKey(property.target, value) : value]
    return [property.name, property.columns[0]!.type.toJson?.(value) ?? copyValue(value)]
  })
  return parts.length > 1 || asObject ? Object.fromEntries(parts) : parts[0]![1]
}

function describe(entity: object): EntityMetadata {
  const meta = metadataOf(entity)
  if (meta) return meta
  throw unknownEntity(entity.constructor.name)
}
