import type { ConnectionType } from '../session/replicas.js'
import type { EntityMetadata, Relation } from '../metadata/model.js'
import type { FilterSelection } from '../query/filters.js'
import type { LockMode } from '../query/locks.js'
import type { Fragment } from '../query/printer.js'
import type { QueryOptions } from '../query/read-options.js'

/** A property, perhaps under an alias; `*` or `alias.*`; or SQL. */
export type Field = string | Fragment

export interface Join {
  readonly type: 'inner' | 'left'
  readonly alias: string
  readonly condition: unknown
  /** A relation of an earlier alias, or else an entity or a subquery that only `condition` ties in. */
  readonly via?: { readonly from: string; readonly relation: Relation }
  readonly target: EntityMetadata | Fragment
  readonly isSelected: boolean
}

interface Conflict {
  readonly fields: readonly string[]
  /** The properties to overwrite, data to set, `true` for all that are inserted, or `false` to keep the row. */
  readonly merge: readonly string[] | object | boolean
}

/** All that a query builder has been told. Each call replaces it, so a clone can share it. */
export interface Parts {
  readonly connectionType?: ConnectionType
  readonly meta: EntityMetadata
  readonly alias: string
  readonly operation: 'select' | 'count' | 'insert' | 'update' | 'delete'
  readonly fields: readonly Field[]
  readonly distinct?: boolean
  readonly joins: readonly Join[]
  readonly where?: unknown
  readonly groupBy: readonly Field[]
  readonly having?: unknown
  readonly orderBy: readonly unknown[]
  readonly limit?: number
  readonly offset?: number
  readonly lockMode?: LockMode
  readonly data?: readonly object[]
  readonly conflict?: Conflict
  readonly returning?: readonly string[]
  readonly filters?: FilterSelection
  readonly cache?: QueryOptions['cache']
}
