import { holdsDefault } from '../entity/defaults.js'
import { identityOf, isEntityOf } from '../entity/key-of.js'
import { intentOf, isRemoval } from '../entity/markers.js'
import { membersOf } from '../entity/members.js'
import { referenceTo } from '../entity/related.js'
import { stateOf, type EntityState } from '../entity/state.js'
import { setQuietly, targetOf } from '../entity/two-way.js'
import { cellsOf } from '../metadata/cells.js'
import type { EntityMetadata, ToOne } from '../metadata/model.js'
import type { Cell } from '../types/value-type.js'
import { groupBy } from './group-by.js'
import { pointsAt, type Instances } from './instances.js'
import { settledKey } from './lookups.js'
import type { UnitOfWork } from './unit-of-work.js'

export interface Orphans {
  readonly found: Set<EntityState>
  /** Those whose link was set without being read, so that their rows must say what it was. */
  readonly unread: (readonly [EntityState, EntityMetadata])[]
}

/** Finds the entities that have lost their owner under `orphanRemoval`. */
export function findOrphans(unitOfWork: UnitOfWork, instances: Instances): Orphans {
  const orphans: Orphans = { found: new Set(), unread: [] }
  const abandoned: (readonly [ToOne, Cell[]])[] = []
  unitOfWork.tracked.forEach((state, meta) => {
    for (const relation of meta.relations) {
      if (relation.kind !== 'toOne' || relation.mappedBy || !(relation.inverse ?? relation.orphanRemoval)) continue
      const value = state.entity[relation.name]
      const isCleared =
        value === null || (value === undefined && state.snapshot?.[relation.columns[0]!.index] !== undefined)
      if ((!isCleared && (value === undefined || !relation.orphanRemoval)) || holdsDefault(state, relation.columns[0]!))
        continue
      const intent = intentOf(state)
      if (intent === 'skip' || (isRemoval(intent) && !relation.orphanRemoval)) continue

      const removesSelf = isCleared && relation.inverse?.orphanRemoval === true
      const before = storedLink(unitOfWork, state, meta, relation)
      if (!before) {
        const mayExist = (state.snapshot !== undefined || intent !== 'save') && settledKey(meta, state.entity)
        if (mayExist && (removesSelf || relation.orphanRemoval)) orphans.unread.push([state, meta])
        else if (removesSelf && state.released === relation) orphans.found.add(state)
        continue
      }
      if (before.includes(null)) continue
      const holder =
        isCleared && state.snapshot
          ? (instances.newHolder(state, relation, before) ?? keeperOfCopy(instances, state, relation))
          : undefined
      if (holder) setQuietly(state.entity, relation, holder)
      else if (removesSelf) orphans.found.add(state)
      if (relation.orphanRemoval && !pointsAt(relation, holder ?? value, before)) abandoned.push([relation, before])
    }
  })
  for (const group of groupBy(abandoned, ([relation]) => relation)) {
    const taken = takenTargets(unitOfWork, group[0]![0])
    for (const [relation, key] of group) {
      const target = referenceTo(relation.target, key, unitOfWork)
      if (!taken.has(identityOf(target))) orphans.found.add(stateOf(target))
    }
  }
  return orphans
}

function storedLink(
  unitOfWork: UnitOfWork,
  state: EntityState,
  meta: EntityMetadata,
  { columns }: ToOne,
): Cell[] | undefined {
  const rows = [
    state.snapshot,
    state.ancestry?.snapshot,
    unitOfWork.identities.get(meta, identityOf(state.entity, meta))?.snapshot,
  ]
  const row = rows.find(each => each?.[columns[0]!.index] !== undefined)
  return row && cellsOf(columns, row)
}

/** An entity was taken out of a collection and its copy put in, so the row stays. */
function keeperOfCopy(instances: Instances, state: EntityState, relation: ToOne): object | undefined {
  const { inverse } = relation
  for (const { entity, snapshot } of instances.of(state, relation.source)) {
    const holder = targetOf(entity, relation)
    if (snapshot || !inverse || !isEntityOf(relation.target, holder)) continue
    if (
      inverse.kind === 'toMany' ? membersOf(holder, inverse)?.items.has(entity) : targetOf(holder, inverse) === entity
    )
      return holder
  }
  return undefined
}

/** The rows that some entity has newly been pointed at through a relation. */
function takenTargets(unitOfWork: UnitOfWork, relation: ToOne): Set<unknown> {
  const taken = new Set<unknown>()
  for (const [state, meta] of unitOfWork.tracked) {
    const target = meta.relations.includes(relation) && intentOf(state) !== 'skip' && targetOf(state.entity, relation)
    const before = target && storedLink(unitOfWork, state, meta, relation)
    if (isEntityOf(relation.target, target) && !(before && pointsAt(relation, target, before as Cell[])))
      taken.add(identityOf(target))
  }
  return taken
}
