import { metadataOf } from '../metadata/metadata.js'
import type { EntityMetadata } from '../metadata/model.js'
import { ambientSessions } from '../session/ambient.js'
import { noteDefault, withholdDefaults } from './defaults.js'
import { unitOfWorkFor } from './manager-for.js'
import { membersIn } from './members.js'
import { inherit } from './patch.js'
import { assignableKeys, converted } from './set-property.js'
import { ensureMembers, setCollection } from './set-collection.js'
import { recogniseSpread } from './spread.js'
import { knownState, stateOf, type EntityState } from './state.js'
import { mirror, setQuietly, targetOf } from './two-way.js'

type Data = Record<string | symbol, unknown>

/**
 * Fills a new entity from `data`, markers included. Call it last in the constructor. It tells field initialisers
 * from given values, so that `$forUpdate` and `$forUpsert` never write the former over stored data.
 */
export function entityConstructor(entity: object, data?: object | null): void {
  const state = stateOf(entity)
  const target = state.entity
  const given = (data ?? {}) as Data
  const keys = assignableKeys(given)
  const meta = metadataOf(entity)
  const isBlind = given.$forUpdate === true || given.$forUpsert === true
  state.constructed = true

  for (const key of Object.keys(target)) {
    if (target[key] !== undefined && given[key] === undefined && !membersIn(target[key]))
      noteDefault(state, key, target[key])
  }
  for (const key of keys) {
    const value = given[key]
    if (value === undefined) continue
    state.defaults?.delete(key)
    const property = typeof value === 'object' || meta?.relations.length ? meta?.properties.get(key) : undefined
    if (property?.kind === 'toOne')
      setQuietly(entity, property, converted(property, value, unitOfWorkFor(entity), isBlind))
    else if (property?.kind !== 'toMany') target[key] = converted(property, value, undefined, isBlind)
  }

  const source = knownState(given)
  if (source && given instanceof entity.constructor) inherit(state, source)
  else ambientSessions().at(-1)?.unitOfWork.recogniseCopy(state)
  withholdDefaults(state)
  if (meta?.relations.length) relate(state, meta, given)
}

function relate(state: EntityState, meta: EntityMetadata, given: Data): void {
  const { entity } = state
  const isCopy = recogniseSpread(state, meta, given) || state.ancestry !== undefined || state.replaces !== undefined

  for (const relation of meta.relations) {
    const value = given[relation.name]
    if (relation.kind === 'toMany') {
      if (value === undefined) ensureMembers(entity, relation)
      else setCollection(entity, relation, value, unitOfWorkFor(entity), isCopy)
    } else if (Object.hasOwn(entity, relation.name)) {
      setQuietly(entity, relation, targetOf(entity, relation))
      if (!isCopy) mirror(entity, relation, undefined)
    }
  }
}
