import { ValidationError } from '../errors.js'
import type { ToMany } from '../metadata/model.js'
import { kindOf } from '../types/value-type.js'
import type { UnitOfWork } from '../unit-of-work/unit-of-work.js'
import { Collection } from './collection.js'
import { identityOf } from './key-of.js'
import { unitOfWorkFor } from './manager-for.js'
import { MEMBERS, membersIn, membersOf, type Members } from './members.js'
import { relatedEntity } from './related.js'
import { stateOf } from './state.js'
import { replaceItems } from './two-way.js'

/** Gives an entity an empty collection of its own, whatever the property held. */
export function newCollection(entity: object, relation: ToMany): Members {
  const collection = new Collection(entity)
  Reflect.set(entity, relation.name, collection)
  collection[MEMBERS].relation = relation
  return collection[MEMBERS]
}

/** The members of an entity's own collection. What a plain assignment has put in its place is taken into one. */
export function ensureMembers(entity: object, relation: ToMany): Members {
  const value: unknown = Reflect.get(entity, relation.name)
  const source = membersIn(value)
  if (source?.owner === entity) {
    source.relation = relation
    return source
  }
  if (value === undefined) return newCollection(entity, relation)
  if (!Object.isExtensible(entity)) {
    throw new ValidationError(
      'FROZEN_ENTITY',
      `Cannot use ${relation.label}: the object is frozen, and holds no collection of its own.`,
    )
  }

  const state = stateOf(entity)
  const original = source && stateOf(source.owner)
  const isCopy = original
    ? original.entity.constructor === entity.constructor && identityOf(original.entity) === identityOf(entity)
    : state.ancestry !== undefined
  if (original && isCopy && !original.snapshot) state.replaces ??= original
  return setCollection(entity, relation, value, unitOfWorkFor(entity), isCopy)
}

/** Gives an entity's collection a list of items, or the state of the collection of an entity that it is a copy of. */
export function setCollection(
  entity: object,
  relation: ToMany,
  value: unknown,
  unitOfWork: UnitOfWork | undefined,
  isCopy: boolean,
): Members {
  const source = membersIn(value)
  if (source?.owner === entity) return (Reflect.set(entity, relation.name, value), source)
  if (source && isCopy) return newCollection(entity, relation).imitate(source)
  const items = source?.list ?? itemsOf(relation, value, unitOfWork)
  const members = membersOf(entity, relation) ?? newCollection(entity, relation)
  members.relation = relation
  if (!source || source.initialized) replaceItems(members, items, isCopy)
  return members
}

export function itemsOf(relation: ToMany, value: unknown, unitOfWork: UnitOfWork | undefined): object[] {
  if (Array.isArray(value) || value instanceof Set)
    return [...(value as Iterable<unknown>)].map(item => relatedEntity(relation, item, unitOfWork))
  throw new ValidationError(
    'INVALID_VALUE',
    `Invalid value for ${relation.label}: expected an array or a collection, got ${kindOf(value)}.`,
  )
}
