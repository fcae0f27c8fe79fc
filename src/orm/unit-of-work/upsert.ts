import { createEntity } from '../entity/create.js'
import { stateOf } from '../entity/state.js'
import { rowKey } from '../metadata/cells.js'
import type { EntityMetadata } from '../metadata/metadata.js'
import type { Session } from '../session/session.js'
import { flushNow } from './flush.js'
import { absorb } from './hydrate.js'

/** Upserts at once, by marking entities and flushing. It returns the object that queries return for each row. */
export async function upsert(session: Session, meta: EntityMetadata, items: readonly object[]): Promise<object[]> {
  const { unitOfWork } = session
  session.checkOpen()
  return session.exclusively(async () => {
    session.checkOpen()
    const states = items.map(item =>
      stateOf(item instanceof meta.class ? item : createEntity(meta, item as Record<string, unknown>, session.em)),
    )
    const added = states.filter(state => !unitOfWork.tracked.has(state))
    for (const state of states) {
      state.entity.$forUpsert = true
      unitOfWork.track(state, meta)
    }
    try {
      await flushNow(session)
    } catch (error) {
      // The caller is told that this failed, so a later flush must not try it again.
      for (const state of states) state.entity.$forUpsert = undefined
      for (const state of added) unitOfWork.tracked.delete(state)
      throw error
    }
    return states.map(state => {
      const known = unitOfWork.identities.get(meta, state.snapshot && rowKey(meta.primaryKey, state.snapshot)) ?? state
      if (known === state || known.owner !== unitOfWork || !Object.isExtensible(known.entity)) return state.entity
      absorb(known, meta, state.snapshot!, false)
      return known.entity
    })
  })
}
