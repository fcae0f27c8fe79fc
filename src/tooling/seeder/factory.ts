import type { EntityManager } from '../../orm/entity-manager.js'
import type { EntityData } from '../../orm/entity/data.js'
import type { EntityName } from '../../orm/metadata/entity-schema.js'
import { checkCount } from '../../orm/options.js'

/** Makes entities of one kind from a definition, with some values overridden. */
export abstract class Factory<T extends object, Input = EntityData<T>> {
  abstract readonly model: EntityName<T>
  protected readonly em: EntityManager
  #each: ((entity: T, index: number) => void) | undefined

  constructor(em: EntityManager) {
    this.em = em
  }

  /** The data of one entity. `input` is laid over it, unless the definition takes it as a parameter. */
  protected abstract definition(input?: Input): EntityData<T>

  /** Makes one that the entity manager does not know. */
  makeEntity(input?: Input, index = 0): T {
    const data = this.definition.length > 0 ? this.definition(input) : { ...this.definition(), ...input }
    const entity = this.em.create(this.model, data, { persist: false })
    this.#each?.(entity, index)
    return entity
  }

  /** Makes one, and persists it. */
  makeOne(input?: Input): T {
    return this.make(1, input)[0]!
  }

  make(amount: number, input?: Input): T[] {
    checkCount('Factory', 'amount', amount)
    const entities = Array.from({ length: amount }, (_, index) => this.makeEntity(input, index))
    this.em.persist(entities)
    return entities
  }

  /** Makes one, and flushes. */
  async createOne(input?: Input): Promise<T> {
    return (await this.create(1, input))[0]!
  }

  async create(amount: number, input?: Input): Promise<T[]> {
    const entities = this.make(amount, input)
    await this.em.flush()
    return entities
  }

  /** Has each entity that it makes from now on passed to a function. */
  each(adjust: (entity: T, index: number) => void): this {
    this.#each = adjust
    return this
  }
}
