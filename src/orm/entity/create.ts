import type { EntityManager } from '../entity-manager.js'
import type { EntityMetadata } from '../metadata/model.js'
import type { UnitOfWork } from '../unit-of-work/unit-of-work.js'
import { assignWith } from './assign.js'
import { entityConstructor } from './construct.js'
import { construct } from './constructor-arguments.js'
import { defaultFor, noteDefault } from './defaults.js'
import { intentOf } from './markers.js'
import { newCollection } from './set-collection.js'
import { assignableKeys, converted } from './set-property.js'
import { knownState, stateOf, type EntityState } from './state.js'

/** Makes a new entity through its constructor, and gives it `data` and its defaults. */
export function createEntity(
  base: EntityMetadata,
  data: Record<string, unknown>,
  unitOfWork: UnitOfWork | undefined,
): object {
  const keys = assignableKeys(data)
  const { discriminator } = base.table
  const kind = discriminator && data[discriminator.property]
  const meta =
    base.subclasses.find(({ discriminatorValue }) => kind !== undefined && discriminatorValue === kind) ?? base

  // Nested data becomes entities once, before the constructor and `assign` both see it.
  const isBlind = data.$forUpdate === true || data.$forUpsert === true
  const ready = Object.fromEntries(
    keys.map(key => [key, converted(meta.properties.get(key), data[key], unitOfWork, isBlind)]),
  )
  const [entity, values] = construct(meta, ready)
  // The row may be there already, with the children that its constructor made then.
  for (const relation of isBlind ? meta.relations : [])
    if (relation.kind === 'toMany' && data[relation.name] === undefined) newCollection(entity, relation)
  if (!knownState(entity)?.constructed) entityConstructor(entity, values)
  assignWith(entity, values, { ignoreUndefined: true }, unitOfWork)

  const state = stateOf(entity)
  if (!unitOfWork) return entity
  if (['save', 'upsert'].includes(intentOf(state)) && !state.ancestry) giveDefaults(state, meta, unitOfWork.em)
  unitOfWork.events.initialised(entity, meta, unitOfWork.em)
  return entity
}

/** Sets what a new row would get anyway, so that it can be seen before the insert. */
export function giveDefaults(state: EntityState, meta: EntityMetadata, em: EntityManager): void {
  const { entity } = state
  for (const column of meta.columns) {
    if (column.leaf || entity[column.property] !== undefined) continue
    const value = column === meta.table.discriminator ? meta.discriminatorValue : defaultFor(state, column, em)
    if (value === undefined) continue
    const ready = converted(meta.properties.get(column.property), value, em.ownSession.unitOfWork, false)
    if (Reflect.set(entity, column.property, ready)) noteDefault(state, column.property, entity[column.property])
  }
}
