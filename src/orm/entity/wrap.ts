import { metadataOf } from '../metadata/metadata.js'
import type { Primary } from '../query/filter-query.js'
import type { AutoPath, Loaded } from '../query/loaded.js'
import type { LoadOptions } from '../query/read-options.js'
import { ValidationError } from '../errors.js'
import { kindOf } from '../types/value-type.js'
import { assign, type AssignOptions } from './assign.js'
import type { EntityData, EntityDTO, EntityKey } from './data.js'
import { keyOf, keyValue, identityOf } from './key-of.js'
import { managerFor } from './manager-for.js'
import { isInitialized, Reference, unwrap, type Ref } from './reference.js'
import { serialize, toObject, toPojo, type SerializeOptions } from './serialize.js'
import { knownState } from './state.js'

/** What Settle can do with an entity, kept off the entity so that it stays a plain object. */
export class WrappedEntity<T extends object> {
  readonly #entity: T

  /** @internal */
  constructor(entity: T) {
    this.#entity = entity
  }

  /** Sets values and markers on the entity, and returns it. */
  assign(data: EntityData<T> | Partial<T>, options?: AssignOptions): T {
    return assign(this.#entity, data, options)
  }

  /** The entity as plain data, without its hidden properties and those in `ignore`. */
  toObject<Ignored extends EntityKey<T> = never>(ignore?: readonly Ignored[]): Omit<EntityDTO<T>, Ignored> {
    return toObject(this.#entity, ignore) as Omit<EntityDTO<T>, Ignored>
  }

  /** What `JSON.stringify` would be given. */
  toJSON(): EntityDTO<T> {
    return ((this.#entity as { toJSON?(): unknown }).toJSON?.() ?? this.toObject()) as EntityDTO<T>
  }

  /** The entity as plain data, with hidden properties and every loaded relation. */
  toPOJO(): EntityDTO<T> {
    return toPojo(this.#entity) as EntityDTO<T>
  }

  serialize<Populate extends string = never, Exclude extends string = never>(
    options?: SerializeOptions<T, Populate, Exclude>,
  ): EntityDTO<T> {
    return serialize(this.#entity, options)
  }

  toReference(): Ref<T> {
    return Reference.create(this.#entity)
  }

  /** The value of its key, or the values of a composite key in order. It is `null` while it has none. */
  getPrimaryKey(): Primary | null {
    const meta = metadataOf(this.#entity)
    return meta && identityOf(this.#entity) !== undefined
      ? (keyValue(meta, keyOf(meta, this.#entity)!) as Primary)
      : null
  }

  /** False for a reference whose row has not been read. */
  isInitialized(): boolean {
    return isInitialized(this.#entity)
  }

  /** Reads the entity's row, and keeps what was changed on it. Resolves to `null` if there is no such row. */
  async init<Hint extends string = never>(options?: LoadOptions<T, Hint>): Promise<Loaded<T, Hint> | null> {
    const state = knownState(this.#entity)
    if (!state?.snapshot) {
      throw new ValidationError(
        'NOT_MANAGED',
        `Cannot load this ${this.#entity.constructor.name}: it was never stored.`,
      )
    }
    state.stale = true
    return this.toReference().load<Hint, T>(options)
  }

  async populate<Hint extends string>(populate: readonly AutoPath<T, Hint>[]): Promise<Loaded<T, Hint>> {
    await managerFor(this.#entity).populate(this.#entity, populate)
    return this.#entity as Loaded<T, Hint>
  }
}

/** Gives access to `assign`, `toObject` and the other operations on an entity. */
export function wrap<T extends object>(entity: T | Reference<T>): WrappedEntity<T> {
  if (typeof entity === 'object' && entity !== null) return new WrappedEntity(unwrap(entity) as T)
  throw new ValidationError('INVALID_VALUE', `wrap() needs an entity, and got ${kindOf(entity)}.`)
}
