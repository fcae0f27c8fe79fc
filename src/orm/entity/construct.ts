import { ambientSessions } from '../session/ambient.js'
import { assignableKeys } from './assign.js'

import { noteDefault, withholdDefaults } from './defaults.js'
import { inherit } from './patch.js'
import { knownState, stateOf } from './state.js'

/**
 * Fills a new entity from `data`, markers included. Call it last in the constructor. It tells field initialisers
 * from given values, so that `$forUpdate` and `$forUpsert` never write the former over stored data.
 */
export function entityConstructor(entity: object, data?: object | null): void {
  const state = stateOf(entity)
  const target = state.entity
  const given = (data ?? {}) as Record<string, unknown>
  const keys = assignableKeys(given)

  for (const key of Object.keys(target)) {
    if (target[key] !== undefined && given[key] === undefined) noteDefault(state, key, target[key])
  }
  for (const key of keys) {
    if (given[key] === undefined) continue
    target[key] = given[key]
    state.defaults?.delete(key)
  }

  const source = knownState(given)
  if (source && given instanceof entity.constructor) inherit(state, source)
  else ambientSessions().at(-1)?.unitOfWork.recogniseCopy(state)
  withholdDefaults(state)
}
