import { entityConstructor } from '../entity/construct.js'
import type { EntityData } from '../entity/data.js'
import type { EntityEventName, EventArgs } from '../events/events.js'
import { addOptions } from './decoration.js'
import {
  registerDefinition,
  type EntityClass,
  type EntityDefinition,
  type EntityOptions,
  type PropertyDefinition,
  type PropertyOptions,
} from './definition.js'

/** Names an entity: its class, its schema, or its name. */
export type EntityName<T> = EntityClass<T> | { readonly class: EntityClass<T> } | string

/** The type of the entities that a schema describes. */
export type InferEntity<Schema> = Schema extends { readonly '~type': infer T }
  ? T
  : Schema extends EntityClass<infer T>
    ? T
    : never

/** The definition that an `EntitySchema` takes. */
export interface EntitySchemaOptions<T> extends EntityOptions<string, T> {
  name?: string
  class?: EntityClass<T>
  extends?: EntityName<object>
  properties?: { [Key in keyof T & string]?: PropertyOptions<T> | (() => PropertyOptions<T>) }
}

/** An entity described by plain options, with or without a class of your own. */
export class EntitySchema<T extends object = Record<string, unknown>> {
  /** Carries the type of the entities; it is never set. */
  declare readonly '~type': T
  /** @internal */
  readonly definition: EntityDefinition

  constructor({ name, class: given, extends: base, properties = {}, ...options }: EntitySchemaOptions<T>) {
    const entityName = name ?? given?.name ?? ''
    const described = Object.entries(properties as Record<string, PropertyOptions>)
    this.definition = {
      name: entityName,
      class: given ?? generateClass(entityName, base),
      declared: true,
      options,
      base,
      properties: new Map(described.map(([key, property]) => [key, lazily(property)])),
    }
    registerDefinition(this.definition)
  }

  /** Adds a hook, with the entity's type known. Call it before `init`. */
  addHook(event: EntityEventName, hook: (args: EventArgs<T>) => unknown): this {
    addOptions(this.definition, { hooks: { [event]: [hook] } })
    return this
  }

  get name(): string {
    return this.definition.name
  }

  /** The class of the entities. Unless you gave one it is generated, and its constructor takes their data. */
  get class(): new (data?: EntityData<T>) => T {
    return this.definition.class as new (data?: EntityData<T>) => T
  }

  /** Makes `entityClass`, usually a subclass of `this.class`, the class of the entities. Call it before `init`. */
  setClass(entityClass: EntityClass<T>): this {
    this.definition.class = entityClass
    registerDefinition(this.definition)
    return this
  }
}

function lazily(property: PropertyOptions | (() => PropertyOptions)): PropertyDefinition {
  let options: PropertyOptions | undefined
  return {
    get options() {
      return (options ??= typeof property === 'function' ? property() : property)
    },
  }
}

const generatedClasses = new WeakSet<object>()

function generateClass(name: string, base: unknown): EntityClass {
  const baseClass: unknown = base instanceof EntitySchema ? base.class : base
  const Parent = (typeof baseClass === 'function' ? baseClass : class {}) as new (data?: object) => object
  const generated = generatedClasses.has(Parent)
    ? class extends Parent {}
    : class extends Parent {
        constructor(data?: object) {
          super(data)
          entityConstructor(this, data)
        }
      }
  generatedClasses.add(generated)
  return Object.defineProperty(generated, 'name', { value: name })
}
