import { ValidationError } from '../errors.js'
import type { EntityMetadata } from '../metadata/model.js'
import type { Row } from '../types/value-type.js'

/** The class that a row of a table is an instance of. */
export function classOf(meta: EntityMetadata, row: Row): EntityMetadata {
  const { discriminator, root } = meta.table
  const value = discriminator && row[discriminator.index]
  if (value === undefined || value === meta.discriminatorValue) return meta
  const found = [root, ...root.subclasses].find(each => each.discriminatorValue === value)
  if (found) return found
  throw new ValidationError(
    'UNKNOWN_ENTITY',
    `A row of ${root.name} has the discriminator ${JSON.stringify(value)}, which no entity of this ORM has.`,
  )
}
