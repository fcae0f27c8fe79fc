import type { EntityData } from '../entity/data.js'
import { dataOf } from '../entity/row-data.js'

import { knownState, stateOf } from '../entity/state.js'

import type { Session } from '../session/session.js'

import type { ChangeSet as Change } from '../unit-of-work/change-set.js'

/** What a flush does to a row. A soft delete is a `delete`, and a restore an `update`. */
export const ChangeSetType = { CREATE: 'create', UPDATE: 'update', UPSERT: 'upsert', DELETE: 'delete' } as const
export type ChangeSetType = (typeof ChangeSetType)[keyof typeof ChangeSetType]

/** A change as hooks see it. To alter what is written, change the entity. */
export interface ChangeSet<T = object> {
  readonly name: string
  readonly type: ChangeSetType
  readonly entity: T
  /** The values to write. A relation is given by its key. */
  readonly payload: Readonly<EntityData<T>>
  /** The stored values, as far as they were read. */
  readonly originalEntity: Readonly<EntityData<T>> | undefined
}

/** The flush as its events see it. */
export interface FlushUnitOfWork {
  /** In `onFlush`, what is about to be written. In later events, what was. */
  getChangeSets(): ChangeSet[]
  getOriginalEntityData<T extends object>(entity: T): EntityData<T> | undefined
  /** Adds an entity to the flush. */
  computeChangeSet(entity: object): void
  /** The same as `computeChangeSet`. Changes that hooks make are found without it. */
  recomputeSingleChangeSet(entity: object): void
}

export function typeOf({ soft, operation }: Change): ChangeSetType {
  return soft ? 'delete' : operation === 'insert' ? 'create' : (operation as ChangeSetType)
}

export function viewOf(change: Change): ChangeSet {
  const { meta, operation, members, cells } = change
  const { state, baseline } = members[0]!
  return {
    name: meta.name,
    type: typeOf(change),
    entity: state.entity,
    payload: dataOf(
      meta.columns.filter(column => operation !== 'update' || !column.primary),
      cells,
    ),
    originalEntity: baseline && dataOf(meta.columns, baseline),
  }
}

export function flushView(session: Session, changeSets: readonly ChangeSet[]): FlushUnitOfWork {
  const add = (entity: object): void => {
    if (!session.unitOfWork.tracked.has(stateOf(entity))) session.em.persist(entity)
  }
  return {
    getChangeSets: () => [...changeSets],
    getOriginalEntityData(entity) {
      const snapshot = knownState(entity)?.snapshot
      return snapshot && (dataOf(session.database.metadata.of(entity).columns, snapshot) as never)
    },
    computeChangeSet: add,
    recomputeSingleChangeSet: add,
  }
}
