import type { EntityManager } from '../entity-manager.js'
import type { EntityName } from '../metadata/entity-schema.js'
import type { Metadata } from '../metadata/metadata.js'
import type { EntityMetadata } from '../metadata/model.js'
import { invalidOption } from '../options.js'
import type { ChangeSet, FlushUnitOfWork } from './change-view.js'

export const ENTITY_EVENTS = [
  'onInit',
  'onLoad',
  'beforeCreate',
  'afterCreate',
  'beforeUpdate',
  'afterUpdate',
  'beforeUpsert',
  'afterUpsert',
  'beforeDelete',
  'afterDelete',
] as const
const FLUSH_EVENTS = ['beforeFlush', 'onFlush', 'afterFlush'] as const
export const TRANSACTION_EVENTS = [
  'beforeTransactionStart',
  'afterTransactionStart',
  'beforeTransactionCommit',
  'afterTransactionCommit',
  'beforeTransactionRollback',
  'afterTransactionRollback',
] as const

export type EntityEventName = (typeof ENTITY_EVENTS)[number]
export type EventName = EntityEventName | (typeof FLUSH_EVENTS)[number] | (typeof TRANSACTION_EVENTS)[number]

/** What a hook on an entity is given. */
export interface EventArgs<T> {
  entity: T
  /** It works in the transaction of the flush. */
  em: EntityManager
  meta: { readonly name: string }
  /** Absent in `onInit` and `onLoad`. */
  changeSet?: ChangeSet<T>
}

/** What a flush or transaction event is given. */
export interface FlushEventArgs {
  em: EntityManager
  uow: FlushUnitOfWork
}

export type Hook = (this: object, args: EventArgs<object>) => unknown

/** For each event, functions or the names of methods. */
export type EntityHooks<T> = { [Event in EntityEventName]?: readonly (string | ((args: EventArgs<T>) => unknown))[] }

/** Listens to the events that it has methods for. */
export type EventSubscriber<T = object> = { getSubscribedEntities?(): readonly EntityName<T>[] } & {
  [Event in EntityEventName]?: { handle(args: EventArgs<T>): unknown }['handle']
} & { [Event in Exclude<EventName, EntityEventName>]?: (args: FlushEventArgs) => unknown }

/** The subscribers of an ORM, and the hooks of its entities. */
export class EventManager {
  readonly #metadata: Metadata
  readonly #subscribers = new Map<EventSubscriber, ReadonlySet<EntityMetadata> | undefined>()
  /** The events that anything listens to. */
  readonly #heard = new Set<string>()

  /** @internal */
  constructor(metadata: Metadata) {
    this.#metadata = metadata
    for (const meta of metadata.all) for (const event of Object.keys(meta.hooks)) this.#heard.add(event)
  }

  registerSubscriber(subscriber: EventSubscriber): void {
    if (typeof subscriber !== 'object' || subscriber === null)
      throw invalidOption('Orm.init', 'subscribers', 'a list of objects or classes')
    const listed = subscriber.getSubscribedEntities?.() ?? []
    const entities = listed.flatMap(name => this.#metadata.covering(name))
    this.#subscribers.set(subscriber, listed.length > 0 ? new Set(entities) : undefined)
    for (const event of [...ENTITY_EVENTS, ...FLUSH_EVENTS, ...TRANSACTION_EVENTS])
      if (subscriber[event]) this.#heard.add(event)
  }

  /** @internal */
  get any(): boolean {
    return this.#heard.size > 0
  }

  /** @internal */
  hears(event: EventName): boolean {
    return this.#heard.has(event)
  }

  /** @internal The entity's own hooks come first. */
  listeners(event: EntityEventName, meta: EntityMetadata): readonly Hook[] {
    if (!this.#heard.has(event)) return []
    const subscribed = [...this.#subscribers].filter(
      ([subscriber, entities]) => subscriber[event] && entities?.has(meta) !== false,
    )
    return [
      ...(meta.hooks[event] ?? []),
      ...subscribed.map(
        ([subscriber]): Hook =>
          args =>
            subscriber[event]!(args),
      ),
    ]
  }

  /** @internal */
  initialised(entity: object, meta: EntityMetadata, em: EntityManager): void {
    for (const hook of this.listeners('onInit', meta)) hook.call(entity, { entity, em, meta })
  }

  /** @internal */
  async emit(event: Exclude<EventName, EntityEventName>, args: FlushEventArgs): Promise<void> {
    for (const subscriber of this.#subscribers.keys()) await subscriber[event]?.(args)
  }
}
