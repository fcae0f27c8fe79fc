import type { EntityKey } from '../entity/data.js'
import { columnsAt } from '../metadata/metadata.js'
import type { Column, EntityMetadata, Index } from '../metadata/model.js'
import { checkChoice, checkOptions, invalidOption } from '../options.js'
import type { ObjectQuery } from '../query/filter-query.js'
import type { FilterSelection } from '../query/filters.js'

type Path<T> = EntityKey<T> | `${EntityKey<T>}.${string}`

/** Which key an upsert goes by, and what an existing row gets. */
export interface UpsertOptions<T> {
  /** The primary key or the unique key to look for. The default is the first that is given. */
  onConflictFields?: readonly Path<T>[]
  /** `ignore` leaves an existing row as it is. The entity gets its values all the same. */
  onConflictAction?: 'merge' | 'ignore'
  /** An existing row gets only these of the given values. */
  onConflictMergeFields?: readonly Path<T>[]
  onConflictExcludeFields?: readonly Path<T>[]
  /** An existing row is changed only if it satisfies this. */
  onConflictWhere?: ObjectQuery<T>
  filters?: FilterSelection
}

/** What the options of one call of `upsert` come to. */
export interface ConflictRule {
  readonly id: number
  readonly key: readonly Column[] | undefined
  readonly where: unknown
  overwrites(column: Column): boolean
}

let rules = 0

export function conflictRule(meta: EntityMetadata, options: UpsertOptions<Record<string, unknown>>): ConflictRule {
  checkOptions('upsert', options, [
    'onConflictFields',
    'onConflictAction',
    'onConflictMergeFields',
    'onConflictExcludeFields',
    'onConflictWhere',
    'filters',
  ])
  const {
    onConflictFields,
    onConflictAction,
    onConflictMergeFields,
    onConflictExcludeFields = [],
    onConflictWhere,
  } = options
  checkChoice('upsert', 'onConflictAction', onConflictAction, ['merge', 'ignore'])
  const merged = onConflictMergeFields && columnsOf(meta, 'onConflictMergeFields', onConflictMergeFields)
  const excluded = columnsOf(meta, 'onConflictExcludeFields', onConflictExcludeFields)
  return {
    id: ++rules,
    key: onConflictFields && conflictKey(meta, onConflictFields).columns,
    where: onConflictWhere,
    overwrites: column =>
      onConflictAction !== 'ignore' &&
      !excluded.includes(column) &&
      (!merged || merged.includes(column) || column.onUpdate !== undefined),
  }
}

/** The key that consists of exactly these properties. */
export function conflictKey(meta: EntityMetadata, fields: readonly string[]): Pick<Index, 'columns' | 'where'> {
  const wanted = new Set(columnsOf(meta, 'onConflictFields', fields))
  const key = [{ columns: meta.primaryKey }, ...meta.table.keys].find(
    ({ columns }) => columns.length === wanted.size && columns.every(column => wanted.has(column)),
  )
  if (key) return key
  throw invalidOption(
    'upsert',
    'onConflictFields',
    `the properties of the primary key of ${meta.name}, or of one of its unique keys`,
  )
}

function columnsOf(meta: EntityMetadata, option: string, paths: readonly string[]): Column[] {
  if (!Array.isArray(paths) || paths.some(path => typeof path !== 'string'))
    throw invalidOption('upsert', option, 'a list of properties')
  return paths.flatMap((path: string) => columnsAt(meta, path).columns)
}
