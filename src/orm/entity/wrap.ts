import { ValidationError } from '../errors.js'
import { kindOf } from '../types/value-type.js'
import { assign, type AssignOptions } from './assign.js'
import type { EntityData, EntityDTO, EntityKey } from './data.js'
import { toObject } from './serialize.js'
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
    return toObject(this.#entity, { hidden: true, names: ignore }) as Omit<EntityDTO<T>, Ignored>
  }

  /** What `JSON.stringify` would be given. */
  toJSON(): EntityDTO<T> {
    return ((this.#entity as { toJSON?(): unknown }).toJSON?.() ?? this.toObject()) as EntityDTO<T>
  }

  /** The entity as plain data, hidden properties included. */
  toPOJO(): EntityDTO<T> {
    return toObject(this.#entity, { hidden: false }) as EntityDTO<T>
  }

  /** False for a reference whose row has not been read. */
  isInitialized(): boolean {
    const state = knownState(this.#entity)
    return !state?.snapshot || state.initialized
  }

  /** Reads the entity's row, and keeps what was changed on it. Resolves to `null` if there is no such row. */
  async init(): Promise<T | null> {
    const state = knownState(this.#entity)
    if (state?.owner) return (await state.owner.em.reload(state)) ? this.#entity : null
    throw new ValidationError('NOT_MANAGED', `Cannot load this ${this.#entity.constructor.name}: it was never stored.`)
  }
}

/** Gives access to `assign`, `toObject` and the other operations on an entity. */
export function wrap<T extends object>(entity: T): WrappedEntity<T> {
  if (typeof entity === 'object' && entity !== null) return new WrappedEntity(entity)
  throw new ValidationError('INVALID_VALUE', `wrap() needs an entity, and got ${kindOf(entity)}.`)
}
