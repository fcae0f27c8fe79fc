import { ValidationError } from '../errors.js'
import { metadataOf } from '../metadata/metadata.js'
import type { EntityMetadata, Relation } from '../metadata/model.js'
import { isPlainObject, kindOf, type Row } from '../types/value-type.js'
import type { UnitOfWork } from '../unit-of-work/unit-of-work.js'
import { FutureKey, isEntityOf, keyProperties, keyRow } from './key-of.js'
import { unwrap } from './reference.js'
import { stateOf, type EntityState } from './state.js'

/** The entity for a value that was given to a relation: the entity itself, its `Ref`, its key, or its data. */
export function relatedEntity({ target, label }: Relation, value: unknown, unitOfWork: UnitOfWork | undefined): object {
  const given = unwrap(value)
  if (isEntityOf(target, given)) return given
  if (isPlainObject(given) && !isKeyAlone(target, given)) return target.accessors.instantiate(given, unitOfWork)
  if (
    given === undefined ||
    given === null ||
    (typeof given === 'object' && metadataOf(given) && !target.primaryKey[0]!.link)
  ) {
    throw new ValidationError(
      'INVALID_VALUE',
      `Invalid value for ${label}: expected ${target.name} or its key, got ${kindOf(given)}.`,
    )
  }
  return referenceTo(target, keyRow(target, given), unitOfWork)
}

function isKeyAlone(meta: EntityMetadata, data: Record<string, unknown>): boolean {
  const properties = keyProperties(meta)
  return Object.keys(data).length === properties.length && properties.every(({ name }) => data[name] !== undefined)
}

/** The entity that the unit of work has for a key, or else one that has its key and nothing more. */
export function referenceTo(meta: EntityMetadata, key: Row, unitOfWork: UnitOfWork | undefined): object {
  const known = unitOfWork?.known(meta, key)
  if (known) return known.entity
  if (key.some(cell => cell instanceof FutureKey)) {
    throw new ValidationError(
      'KEY_MISSING',
      `Cannot refer to ${meta.name} by a key that holds an unsaved entity. Give the entity itself.`,
    )
  }
  return materialise(meta, key, unitOfWork).entity
}

/** Makes the entity for a row or a key. It is registered before it is filled, since it may point at itself. */
export function materialise(meta: EntityMetadata, row: Row, unitOfWork: UnitOfWork | undefined): EntityState {
  const state = stateOf(meta.accessors.blank())
  state.snapshot = row
  state.owner = unitOfWork
  unitOfWork?.enrol(state, meta)
  meta.accessors.fill(state.entity, row, unitOfWork)
  return state
}
