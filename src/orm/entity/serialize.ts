import type { EntityClass } from '../metadata/definition.js'
import { metadataByPrototype, unknownEntity, type EntityMetadata } from '../metadata/metadata.js'
import { copyValue } from '../types/copy.js'

/** The entity's properties as plain data. Markers and other fields that the definition does not name stay out. */
export function toObject(
  entity: object,
  omit: { hidden: boolean; names?: readonly string[] },
): Record<string, unknown> {
  const result: Record<string, unknown> = {}
  for (const { name, hidden, column } of describe(entity).properties.values()) {
    const value = (entity as Record<string, unknown>)[name]
    if (value === undefined || (hidden && omit.hidden) || omit.names?.includes(name)) continue
    result[name] = value !== null && column?.type.toJson ? column.type.toJson(value) : copyValue(value)
  }
  return result
}

/** Makes `JSON.stringify` respect `hidden`, unless the class has a `toJSON` of its own. */
export function installToJson(entityClass: EntityClass): void {
  if ('toJSON' in entityClass.prototype) return
  Object.defineProperty(entityClass.prototype, 'toJSON', { value: toJSON, writable: true, configurable: true })
}

function toJSON(this: object): Record<string, unknown> {
  return toObject(this, { hidden: true })
}

function describe(entity: object): EntityMetadata {
  const meta = metadataByPrototype(Object.getPrototypeOf(entity))
  if (meta) return meta
  throw unknownEntity(entity.constructor.name)
}
