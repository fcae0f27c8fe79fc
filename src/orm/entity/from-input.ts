import { ValidationError } from '../errors.js'
import { cellToStore, valueOfCell } from '../metadata/cells.js'
import type { EntityClass } from '../metadata/definition.js'
import { columnOf, metadataByPrototype, unknownEntity } from '../metadata/metadata.js'
import { isPlainObject, kindOf } from '../types/value-type.js'
import type { EntityKey } from './data.js'

/**
 * Takes the listed properties from untrusted input, checked against their columns, and nothing else: never a
 * marker. Values in their JSON spelling, such as an ISO date, are converted. An absent property is left out.
 */
export function fromInput<T extends object, Key extends EntityKey<T>>(
  entity: EntityClass<T> | { readonly class: EntityClass<T> },
  input: unknown,
  properties: readonly Key[],
): Partial<Pick<T, Key>> {
  const entityClass = typeof entity === 'function' ? entity : entity.class
  const meta = metadataByPrototype(entityClass.prototype)
  if (!meta) throw unknownEntity(entityClass.name)
  if (!isPlainObject(input)) {
    throw new ValidationError(
      'INVALID_VALUE',
      `Invalid input for ${meta.name}: expected an object, got ${kindOf(input)}.`,
    )
  }

  const checked: Record<string, unknown> = {}
  for (const property of properties) {
    const column = columnOf(meta, property)
    const given = Object.hasOwn(input, property) ? input[property] : undefined
    if (given === undefined) continue
    const value = column.type.fromJson?.(given) ?? given
    const cell = cellToStore(column, value)
    // An object is rebuilt from its cell, so that it has the property's own class and nothing more.
    checked[property] = typeof value === 'object' ? valueOfCell(column, cell) : value
  }
  return checked as Partial<Pick<T, Key>>
}
