import type { EntityState } from './state.js'

/** Properties that say how an entity is saved. Each counts only when it is `true`. */
export interface Markers {
  /** Write nothing for this entity. */
  $noPersist?: boolean
  /** Remove the row with this primary key, even if the entity is soft-deletable. */
  $forHardDelete?: boolean
  /** Delete the row with this primary key, softly if the entity is soft-deletable. */
  $forDelete?: boolean
  /** Bring back the soft-deleted row with this primary key. */
  $forRestore?: boolean
  /** Update the row with this primary key, without loading it. */
  $forUpdate?: boolean
  /** Insert the row, or update the one that has its primary or unique key. */
  $forUpsert?: boolean
}

export const WRITE_MARKERS = ['$forHardDelete', '$forDelete', '$forRestore', '$forUpdate', '$forUpsert'] as const
export const MARKERS = ['$noPersist', ...WRITE_MARKERS] as const

/** `save` inserts a new entity and updates a changed one. `purge` is a delete that is never soft. */
export type Intent = 'skip' | 'purge' | 'delete' | 'restore' | 'update' | 'upsert' | 'save'

export function intentOf(state: EntityState): Intent {
  const markers: Markers = state.entity
  if (markers.$noPersist === true) return 'skip'
  if (state.scheduled && state.scheduled !== 'persist') return state.scheduled
  if (!state.markersSpent) {
    if (markers.$forHardDelete === true) return 'purge'
    if (markers.$forDelete === true) return 'delete'
    if (markers.$forRestore === true) return 'restore'
    if (markers.$forUpdate === true) return 'update'
    if (markers.$forUpsert === true) return 'upsert'
  }
  return state.gone && state.scheduled !== 'persist' ? 'skip' : 'save'
}

export function isRemoval(intent: Intent | undefined): intent is 'delete' | 'purge' {
  return intent === 'delete' || intent === 'purge'
}

/** Whether saving it would be a plain insert, so that no stored row can be related to it. */
export function isNew(state: EntityState): boolean {
  return !state.snapshot && !state.ancestry && intentOf(state) === 'save'
}
