import type { EntityState } from './state.js'

/** Properties that say how an entity is saved. Each counts only when it is `true`. */
export interface Markers {
  /** Write nothing for this entity. */
  $noPersist?: boolean
  /** Delete the row with this primary key. */
  $forDelete?: boolean
  /** Update the row with this primary key, without loading it. */
  $forUpdate?: boolean
  /** Insert the row, or update the one that has its primary or unique key. */
  $forUpsert?: boolean
}

export const WRITE_MARKERS = ['$forDelete', '$forUpdate', '$forUpsert'] as const
export const MARKERS = ['$noPersist', ...WRITE_MARKERS] as const

/** `save` inserts a new entity and updates a changed one. */
export type Intent = 'skip' | 'delete' | 'update' | 'upsert' | 'save'

export function intentOf(state: EntityState): Intent {
  const markers: Markers = state.entity
  if (markers.$noPersist === true) return 'skip'
  if (state.scheduled === 'remove') return 'delete'
  if (!state.markersSpent) {
    if (markers.$forDelete === true) return 'delete'
    if (markers.$forUpdate === true) return 'update'
    if (markers.$forUpsert === true) return 'upsert'
  }
  return state.gone && state.scheduled !== 'persist' ? 'skip' : 'save'
}
