import { giveDefaults } from '../entity/create.js'
import type { EntityState } from '../entity/state.js'
import type { Session } from '../session/session.js'
import type { Transaction } from '../session/transaction.js'
import type { ChangeSet as Change } from '../unit-of-work/change-set.js'
import { flushView, typeOf, viewOf, type ChangeSet, type ChangeSetType } from './change-view.js'
import type { EntityEventName, EventManager, EventName } from './events.js'

const NAMES = { create: 'Create', update: 'Update', upsert: 'Upsert', delete: 'Delete' } as const

/** Runs the hooks and subscribers of one flush. Each method says whether any ran, and so may have changed something. */
export class FlushHooks {
  readonly #session: Session
  readonly #transaction: Transaction
  readonly #events: EventManager
  /** The before-hooks that have run in this round. */
  readonly #announced = new Map<EntityState, Set<ChangeSetType>>()
  readonly #emitted = new Set<EventName>()
  #changeSets: ChangeSet[] = []

  constructor(session: Session, transaction: Transaction) {
    this.#session = session
    this.#transaction = transaction
    this.#events = session.database.events
  }

  /** Emits an event, unless this flush has done so. */
  async once(event: Exclude<EventName, EntityEventName>, changes?: readonly Change[]): Promise<boolean> {
    if (!this.#events.hears(event) || this.#emitted.has(event)) return false
    this.#emitted.add(event)
    const changeSets = changes ? ofEntities(changes).map(viewOf) : this.#changeSets
    await this.#run(inner => this.#events.emit(event, { em: inner.em, uow: flushView(inner, changeSets) }))
    return true
  }

  async before(changes: readonly Change[]): Promise<boolean> {
    if (changes.length > 0 && (await this.once('onFlush', changes))) return true
    const fresh = ofEntities(changes).filter(change => {
      const type = typeOf(change)
      if (this.#events.listeners(`before${NAMES[type]}`, change.meta).length === 0) return false
      const states = change.members.map(member => member.state)
      if (states.some(state => this.#announced.get(state)?.has(type))) return false
      for (const state of states) this.#announced.set(state, new Set(this.#announced.get(state)).add(type))
      return true
    })
    for (const { operation, members, meta } of fresh)
      if (operation === 'insert') giveDefaults(members[0]!.state, meta, this.#session.em)
    return this.#announce('before', fresh)
  }

  async after(changes: readonly Change[]): Promise<boolean> {
    this.#announced.clear()
    const written = ofEntities(changes)
    const isWatched = (['afterFlush', 'beforeTransactionCommit'] as const).some(event => this.#events.hears(event))
    if (isWatched) this.#changeSets = [...this.#changeSets, ...written.map(viewOf)]
    return this.#announce(
      'after',
      written.filter(change => this.#events.listeners(`after${NAMES[typeOf(change)]}`, change.meta).length > 0),
    )
  }

  async #announce(when: 'before' | 'after', changes: readonly Change[]): Promise<boolean> {
    if (changes.length === 0) return false
    await this.#run(async ({ em }) => {
      for (const change of changes) {
        const changeSet = viewOf(change)
        const { entity } = changeSet
        for (const hook of this.#events.listeners(`${when}${NAMES[changeSet.type]}`, change.meta)) {
          await hook.call(entity, { entity, em, meta: change.meta, changeSet })
        }
      }
    })
    return true
  }

  async #run(work: (inner: Session) => Promise<void>): Promise<void> {
    await this.#session.withinFlush(this.#transaction, work)
    await this.#session.afterHooks?.()
  }
}

/** Leaves out the pairs of a many-to-many, and entities that are dropped before they have a row. */
function ofEntities(changes: readonly Change[]): Change[] {
  return changes.filter(change => change.members.length > 0 && change.operation !== 'drop')
}
