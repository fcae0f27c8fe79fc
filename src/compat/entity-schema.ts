import type { PropertyOptions } from '../orm/metadata/definition.js'
import { EntitySchema as CurrentSchema, type EntitySchemaOptions } from '../orm/metadata/entity-schema.js'
import { isPlainObject } from '../orm/types/value-type.js'

const RENAMED = new Map([
  ['reference', 'kind'],
  ['wrappedReference', 'ref'],
  ['customType', 'type'],
  ['onDelete', 'deleteRule'],
  ['onUpdateIntegrity', 'updateRule'],
])

interface OlderOptions<T> extends PropertyOptions<T> {
  reference?: PropertyOptions['kind']
  wrappedReference?: boolean
  customType?: PropertyOptions['type']
  onDelete?: PropertyOptions['deleteRule']
  onUpdateIntegrity?: PropertyOptions['updateRule']
}

type Property<T> = OlderOptions<T> | (() => OlderOptions<T>)

/** An `EntitySchema` that also takes the older names of options, such as `reference` for `kind`. */
export class EntitySchema<T extends object = Record<string, unknown>, _Base = never> extends CurrentSchema<T> {
  constructor({
    properties = {},
    ...options
  }: Omit<EntitySchemaOptions<T>, 'properties'> & { properties?: { [Key in keyof T & string]?: Property<T> } }) {
    const described = Object.entries(properties as Record<string, Property<T>>)
    const current = described.map(([name, property]) => [
      name,
      () => respelled(typeof property === 'function' ? property() : property),
    ])
    super({ ...options, properties: Object.fromEntries(current) as EntitySchemaOptions<T>['properties'] })
  }
}

function respelled(options: object): unknown {
  if (!isPlainObject(options)) return options
  return Object.fromEntries(Object.entries(options).map(([name, value]) => [RENAMED.get(name) ?? name, value]))
}
