import { createEntity } from '../entity/create.js'
import { isEntityOf } from '../entity/key-of.js'
import { membersOf } from '../entity/members.js'
import { stateOf, type EntityState } from '../entity/state.js'
import { targetOf } from '../entity/two-way.js'
import { ValidationError } from '../errors.js'
import { cellToStore, named } from '../metadata/cells.js'
import type { EntityMetadata } from '../metadata/model.js'
import { Deferred, isPlainObject, type Row } from '../types/value-type.js'
import type { Session } from '../session/session.js'
import { absorb, hydrate, lacksColumns } from './hydrate.js'
import { settledKey } from './lookups.js'
import type { UnitOfWork } from './unit-of-work.js'

// These take the caller's word for what a row holds. Filters still guard its first write.

/** Makes an entity, or data, stand for a stored row. So do the entities with keys that it is related to. */
export function merge(unitOfWork: UnitOfWork, meta: EntityMetadata, given: object, refresh: boolean): object {
  const entity = isEntityOf(meta, given) ? given : createEntity(meta, { ...given, $forUpdate: true }, undefined)
  if (entity !== given) Reflect.set(entity, '$forUpdate', undefined)
  const key = settledKey(meta, entity)
  if (!key) throw new ValidationError('KEY_MISSING', `Cannot merge this ${meta.name}: it has no primary key.`)
  const known = unitOfWork.known(meta, key)
  if (known && known.entity !== entity) {
    if (refresh || !known.initialized)
      absorb(
        unitOfWork,
        known,
        stateOf(entity).snapshot ?? rowOf(unitOfWork.metadata.of(entity), entity),
        refresh ? 'overwrite' : 'merge',
      )
    if (refresh || !stateOf(entity).snapshot) return known.entity
  }

  const queue = new Set([stateOf(entity)])
  for (const state of queue) for (const related of adopt(unitOfWork, state)) queue.add(stateOf(related))
  return entity
}

/** @returns the related entities to merge too */
function adopt(unitOfWork: UnitOfWork, state: EntityState): object[] {
  const { entity } = state
  const meta = unitOfWork.metadata.of(entity)
  const isFresh = !state.snapshot && !state.ancestry
  if (isFresh && !settledKey(meta, entity)) return []
  if (isFresh) {
    checkClass(meta, entity)
    state.snapshot = rowOf(meta, entity)
    state.initialized = true
    // Its row may yet turn out to be of a subclass.
    state.partial = meta.subclasses.length > 0 || lacksColumns(meta, state.snapshot)
  }
  if (state.owner !== unitOfWork) state.verified = false
  state.owner = unitOfWork
  unitOfWork.track(state, meta)
  return meta.relations.flatMap(relation => {
    if (relation.kind === 'toOne')
      return [targetOf(entity, relation)].filter(target => isEntityOf(relation.target, target))
    const members = membersOf(entity, relation)
    if (members?.replacing && isFresh && members.list.every(item => settledKey(relation.target, item))) {
      Object.assign(members, { replacing: false, loaded: true, edits: undefined })
    }
    return members?.list ?? []
  })
}

function checkClass(meta: EntityMetadata, entity: Record<string, unknown>): void {
  const isForeign = (name: string): boolean => !meta.properties.has(name) && entity[name] !== undefined
  if (!meta.abstract && !meta.subclasses.some(({ properties }) => [...properties.keys()].some(isForeign))) return
  throw new ValidationError(
    'INVALID_VALUE',
    `Cannot merge this ${meta.name}: its data does not say which subclass it is. Merge it as that, or give ` +
      `"${meta.table.discriminator!.property}".`,
  )
}

function rowOf(meta: EntityMetadata, entity: object): Row {
  const values = meta.accessors.read(entity)
  const row: Row = []
  for (const column of meta.columns) {
    const value = values[column.index]
    const cell = value === undefined ? undefined : cellToStore(column, value)
    row[column.index] = cell instanceof Deferred ? undefined : cell
  }
  return row
}

/** Makes an entity from a row that `execute` or knex returned, by the names of its columns. */
export function mapRow({ unitOfWork, database }: Session, meta: EntityMetadata, result: unknown): object {
  if (!isPlainObject(result))
    throw new ValidationError('INVALID_VALUE', `em.map() needs a row of ${meta.name} as an object.`)
  const row = meta.table.columns.map(column => {
    const name = [column.name, ...(column.leaf || column.link ? [] : [column.property])].find(each =>
      Object.hasOwn(result, each),
    )
    try {
      return name === undefined || result[name] === undefined
        ? undefined
        : database.dialect.cellOfRaw(column.type.storage, result[name])
    } catch (error) {
      throw named(column, error)
    }
  })
  if (meta.primaryKey.some(({ index }) => (row[index] ?? null) === null)) {
    throw new ValidationError('KEY_MISSING', `Cannot map this row to ${meta.name}: it lacks the primary key.`)
  }
  const wasVerified = unitOfWork.hasVerified(unitOfWork.known(meta, row))
  const [state] = hydrate(unitOfWork, meta, [row], { refresh: 'none', isPartial: true, mayBeOld: false })
  state!.verified = wasVerified
  return state!.entity
}
