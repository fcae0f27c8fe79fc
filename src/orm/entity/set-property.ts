import { ValidationError } from '../errors.js'
import type { Embeddable, Property } from '../metadata/model.js'
import { Deferred, isPlainObject, kindOf } from '../types/value-type.js'
import type { UnitOfWork } from '../unit-of-work/unit-of-work.js'

import { construct } from './constructor-arguments.js'
import { membersIn } from './members.js'
import { Reference } from './reference.js'
import { relatedEntity } from './related.js'
import { itemsOf } from './set-collection.js'

const reachesPrototype = (key: string): boolean => key === '__proto__' || key === 'constructor'

/** The keys of `data`, less those that could reach a prototype. */
export function assignableKeys(data: unknown): string[] {
  if (typeof data !== 'object' || data === null || Array.isArray(data)) {
    throw new ValidationError('INVALID_VALUE', `Expected the data of an entity as an object, got ${kindOf(data)}.`)
  }
  const keys = Object.keys(data)
  return keys.some(reachesPrototype) ? keys.filter(key => !reachesPrototype(key)) : keys
}

/**
 * Turns keys and nested data into the entities and embeddables that a property holds.
 * @param isBlind the row was not read, so the initialisers of an embeddable would overwrite stored values
 */
export function converted(
  property: Property | undefined,
  value: unknown,
  unitOfWork: UnitOfWork | undefined,
  isBlind: boolean,
): unknown {
  if (!property || value === undefined || value === null || value instanceof Deferred) return value
  switch (property.kind) {
    case 'toOne': {
      const entity = relatedEntity(property, value, unitOfWork)
      return property.ref ? Reference.create(entity) : entity
    }
    case 'toMany':
      return membersIn(value) ? value : itemsOf(property, value, unitOfWork)
    case 'embedded':
      return embeddableOf(property, value, isBlind)
    case 'scalar': {
      const { embeddable } = property
      if (!embeddable) return value
      return Array.isArray(value)
        ? value.map(item => embeddableOf(embeddable, item, false))
        : embeddableOf(embeddable, value, false)
    }
    default:
      return value
  }
}

/** Turns the JSON spelling of a value, such as an ISO date, into the value. */
export function fromJson(property: Property | undefined, value: unknown): unknown {
  return (property?.kind === 'scalar' ? property.column.type.fromJson?.(value) : undefined) ?? value
}

function embeddableOf(embeddable: Embeddable, value: unknown, isBlind: boolean): unknown {
  if (!isPlainObject(value)) return value
  const inner = (key: string): unknown => {
    const property = embeddable.properties.get(key)
    return converted(property, fromJson(property, value[key]), undefined, isBlind)
  }
  const data = Object.fromEntries(
    assignableKeys(value).flatMap(key => (value[key] === undefined ? [] : [[key, inner(key)]])),
  )
  const [instance, values] = isBlind
    ? [Object.create(embeddable.class.prototype as object) as object, data]
    : construct(embeddable, data)
  return Object.assign(instance, values)
}
