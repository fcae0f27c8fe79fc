import { NotFoundError, ValidationError } from '../errors.js'
import type { EntityMetadata } from '../metadata/model.js'
import type { Loaded } from '../query/loaded.js'
import type { LoadOptions } from '../query/read-options.js'
import type { KeyProperty } from './data.js'
import { managerFor } from './manager-for.js'
import { knownState } from './state.js'

/** A related entity that may not be loaded. Its primary key can be read at once, and the rest after `load`. */
export type Ref<T> = Reference<T> & Readonly<Pick<T, KeyProperty<T>>>

/** The type of a link that holds the entity itself. It keeps the compiler from emitting a class that is not loaded yet. */
export type Rel<T> = T

/** A `Ref` that was populated. */
export type LoadedReference<T> = Ref<T> & { readonly $: T; get(): T }

const references = new WeakMap<object, object>()

// Here and in `Collection`, `Own` is always `T`. It lets a Ref of a populated entity pass for one of the plain entity.

/** The class of a `Ref`. Each entity has one. */
export class Reference<out T> {
  /** Carries the type of the entity; it is never set. */
  declare readonly '~entity': T
  readonly #entity: T & object

  private constructor(entity: T & object) {
    this.#entity = entity
  }

  /** The `Ref` of an entity. */
  static create<T extends object>(entity: T | Ref<T>): Ref<T> {
    if (entity instanceof Reference) return entity
    if (!references.has(entity)) references.set(entity, new Reference(entity))
    return references.get(entity) as Ref<T>
  }

  /** The entity, loaded or not. */
  unwrap(): T {
    return this.#entity
  }

  isInitialized(): boolean {
    return isInitialized(this.#entity)
  }

  /** The entity, which must be loaded. */
  getEntity(): T {
    if (this.isInitialized()) return this.#entity
    throw new ValidationError(
      'NOT_LOADED',
      `This ${this.#entity.constructor.name} is not loaded. Populate it, or await its load().`,
    )
  }

  getProperty<Key extends keyof T>(property: Key): T[Key] {
    return this.getEntity()[property]
  }

  /** Reads the row unless it is loaded. Resolves to `null` if there is none, or a filter hides it. */
  async load<Hint extends string = never, Own extends T = T>(
    options?: LoadOptions<NoInfer<Own>, Hint>,
  ): Promise<Loaded<Own, Hint> | null> {
    const entity = this.#entity
    if (!options && !knownState(entity)?.snapshot) return entity as Loaded<Own, Hint>
    return (await managerFor(entity).loadInto(entity, options)) ? (entity as Loaded<Own, Hint>) : null
  }

  async loadOrFail<Hint extends string = never, Own extends T = T>(
    options?: LoadOptions<NoInfer<Own>, Hint>,
  ): Promise<Loaded<Own, Hint>> {
    const entity = await this.load<Hint, Own>(options)
    if (entity) return entity
    throw new NotFoundError(`The ${this.#entity.constructor.name} that is referred to was not found.`)
  }

  async loadProperty<Key extends keyof T>(property: Key): Promise<T[Key]> {
    await this.loadOrFail<string>({ populate: [property as never] })
    return this.#entity[property]
  }

  toJSON(): unknown {
    return (this.#entity as { toJSON?(): unknown }).toJSON?.()
  }

  /** @internal */
  get $(): T {
    return this.getEntity()
  }

  /** @internal */
  get(): T {
    return this.getEntity()
  }
}

/** Lets a `Ref` show the primary key of its entity. */
export function exposeKey({ primaryKey }: EntityMetadata): void {
  for (const { property } of primaryKey) {
    if (property in Reference.prototype) continue
    Object.defineProperty(Reference.prototype, property, {
      get(this: Reference<Record<string, unknown>>) {
        return this.unwrap()[property]
      },
    })
  }
}

export function unwrap(value: unknown): unknown {
  return value instanceof Reference ? value.unwrap() : value
}

export function isInitialized(entity: object): boolean {
  const state = knownState(entity)
  return state?.snapshot || state?.ancestry?.certain ? state.initialized : true
}
