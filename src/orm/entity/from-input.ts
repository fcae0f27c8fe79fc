import { ValidationError } from '../errors.js'
import { cellToStore, valueOfCell } from '../metadata/cells.js'
import type { EntityClass } from '../metadata/definition.js'
import { metadataOfClass, propertyOf, unknownProperty } from '../metadata/metadata.js'
import type { Embeddable, Property, Relation } from '../metadata/model.js'
import { isPlainObject, kindOf } from '../types/value-type.js'
import type { EntityData, EntityKey, Leaf } from './data.js'
import { keyRow, keyValue } from './key-of.js'

/**
 * Takes the listed properties from untrusted input, checked against their columns, and nothing else: never a
 * marker. Values in their JSON spelling, such as an ISO date, are converted. An absent property is left out.
 * A relation takes keys only.
 */
export function fromInput<T extends object, Key extends EntityKey<T>>(
  entity: EntityClass<T> | { readonly class: EntityClass<T> },
  input: unknown,
  properties: readonly Key[],
): { [Name in Key]?: NonNullable<T[Name]> extends Leaf | readonly Leaf[] ? T[Name] : EntityData<T>[Name] } {
  const meta = metadataOfClass(entity)
  const listed = properties.map(name => {
    const property = propertyOf(meta, name)
    if (property.kind === 'scalar' && property.column.derived) throw unknownProperty(meta.name, name)
    return property
  })
  return checkedProperties(meta.name, input, listed) as never
}

function checkedProperties(owner: string, input: unknown, properties: Iterable<Property>): Record<string, unknown> {
  if (!isPlainObject(input)) throw invalid(owner, 'an object', input)
  const checked: Record<string, unknown> = {}
  for (const property of properties) {
    const given = Object.hasOwn(input, property.name) ? input[property.name] : undefined
    if (given !== undefined && property.kind !== 'virtual')
      checked[property.name] = checkedValue(`${owner}.${property.name}`, property, given)
  }
  return checked
}

function checkedValue(label: string, property: Exclude<Property, { kind: 'virtual' }>, given: unknown): unknown {
  const fields = ({ properties }: Embeddable, value: unknown): unknown =>
    checkedProperties(label, value, properties.values())
  const key = ({ target }: Relation, value: unknown): unknown => keyValue(target, keyRow(target, value))
  switch (property.kind) {
    case 'embedded':
      return given === null && property.nullable ? null : fields(property, given)
    case 'toOne':
      return given === null ? cellToStore(property.columns[0]!, null) : key(property, given)
    case 'toMany':
      if (!Array.isArray(given)) throw invalid(label, 'an array of keys', given)
      return given.map(item => key(property, item))
    case 'scalar': {
      const { column } = property
      if (given === null && column.leaf?.required) throw invalid(label, 'a value', given)
      const value = column.type.fromJson?.(given) ?? given
      const cell = cellToStore(column, value)
      // An object is rebuilt from its cell, so that it has the property's own class and nothing more.
      return typeof value === 'object' ? valueOfCell(column, cell) : value
    }
  }
}

function invalid(subject: string, expected: string, input: unknown): ValidationError {
  return new ValidationError(
    'INVALID_VALUE',
    `Invalid input for ${subject}: expected ${expected}, got ${kindOf(input)}.`,
  )
}
