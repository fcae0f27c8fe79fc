import type { Dialect, Ordering } from '../drivers/driver.js'
import type { EntityKey } from '../entity/data.js'
import { columnOf, type EntityMetadata } from '../metadata/metadata.js'
import { invalidOption } from '../options.js'
import { isPlainObject } from '../types/value-type.js'

/** The directions for `orderBy`. They may also be written as strings, in either case, or as 1 and -1. */
export const QueryOrder = {
  ASC: 'ASC',
  ASC_NULLS_FIRST: 'ASC NULLS FIRST',
  ASC_NULLS_LAST: 'ASC NULLS LAST',
  DESC: 'DESC',
  DESC_NULLS_FIRST: 'DESC NULLS FIRST',
  DESC_NULLS_LAST: 'DESC NULLS LAST',
  asc: 'asc',
  asc_nulls_first: 'asc nulls first',
  asc_nulls_last: 'asc nulls last',
  desc: 'desc',
  desc_nulls_first: 'desc nulls first',
  desc_nulls_last: 'desc nulls last',
} as const
export type QueryOrder = (typeof QueryOrder)[keyof typeof QueryOrder]

/** Properties and their directions, most significant first. */
export type QueryOrderMap<T> = { [Key in EntityKey<T>]?: QueryOrder | keyof typeof QueryOrder | 1 | -1 }

export function printOrdering(meta: EntityMetadata, orderBy: unknown, dialect: Dialect): string {
  const terms = [orderBy].flat().flatMap(map => {
    if (!isPlainObject(map))
      throw invalidOption('find', 'orderBy', 'an object of properties and directions, or a list of them')
    return Object.entries(map).map(([property, direction]) =>
      dialect.orderBy(`t.${dialect.quote(columnOf(meta, property).name)}`, readDirection(property, direction)),
    )
  })
  return terms.join(', ')
}

function readDirection(property: string, direction: unknown): Ordering {
  if (direction === 1 || direction === -1) return { descending: direction === -1 }
  const parts =
    typeof direction === 'string' ? /^(asc|desc)(?:[ _]nulls[ _](first|last))?$/.exec(direction.toLowerCase()) : null
  if (!parts)
    throw invalidOption('find', `orderBy.${property}`, '"asc" or "desc", perhaps with "nulls first" or "nulls last"')
  return { descending: parts[1] === 'desc', nulls: parts[2] as Ordering['nulls'] }
}
