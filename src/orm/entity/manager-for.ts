import type { EntityManager } from '../entity-manager.js'
import { ValidationError } from '../errors.js'
import { ambientSessions } from '../session/ambient.js'
import type { UnitOfWork } from '../unit-of-work/unit-of-work.js'
import { knownState } from './state.js'

/** The unit of work that an entity is used in: its own, or the running one if it has none or that one is over. */
export function unitOfWorkFor(entity: object): UnitOfWork | undefined {
  const owner = knownState(entity)?.owner
  if (owner && !owner.ended) return owner
  return ambientSessions().findLast(session => session.database.metadata.find(entity))?.unitOfWork
}

/** The entity manager through which an entity loads what it lacks. */
export function managerFor(entity: object): EntityManager {
  const unitOfWork = unitOfWorkFor(entity) ?? knownState(entity)?.owner
  if (unitOfWork) return unitOfWork.em
  throw new ValidationError(
    'NOT_MANAGED',
    `Cannot load for this ${entity.constructor.name}: no entity manager knows it. Use it in a lifecycle, or call em.populate().`,
  )
}
