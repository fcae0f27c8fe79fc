import { isDeepStrictEqual } from 'node:util'
import { MARKERS } from '../entity/markers.js'
import type { Bookkeeping, EntityState } from '../entity/state.js'
import { valueOfCell } from '../metadata/cells.js'
import type { EntityMetadata } from '../metadata/metadata.js'
import { copyValue } from '../types/copy.js'
import { matchesCell } from '../types/value-type.js'
import type { UnitOfWork } from './unit-of-work.js'

interface Kept {
  readonly meta: EntityMetadata
  readonly bookkeeping: Bookkeeping
  /** Only the values that the snapshot cannot give back: unsaved edits and markers. */
  readonly unsaved: Map<string, unknown> | undefined
}

/** The entities as they were when a transaction began, so that its rollback leaves nothing for a later flush. */
export class Checkpoint {
  readonly #unitOfWork: UnitOfWork
  readonly #kept = new Map<EntityState, Kept>()

  constructor(unitOfWork: UnitOfWork) {
    this.#unitOfWork = unitOfWork
    for (const [state, meta] of unitOfWork.tracked) this.keep(state, meta)
  }

  keep(state: EntityState, meta: EntityMetadata): void {
    this.#kept.set(state, {
      meta,
      bookkeeping: state.bookkeeping(),
      unsaved: unsavedValues(state, meta),
    })
  }

  /** Call it after the journal was undone. */
  restore(): void {
    const { tracked } = this.#unitOfWork
    for (const [state, meta] of tracked) {
      if (this.#kept.has(state)) continue
      state.scheduled = undefined
      if (state.snapshot) reset(state, meta, undefined)
      else tracked.delete(state)
    }
    for (const [state, { meta, bookkeeping, unsaved }] of this.#kept) {
      state.restore(bookkeeping)
      reset(state, meta, unsaved)
      tracked.set(state, meta)
    }
    // Any of them may have been read after a write that is now undone.
    for (const state of tracked.keys()) state.stale = true
    this.#unitOfWork.reindex()
  }
}

function unsavedValues({ entity, snapshot }: EntityState, meta: EntityMetadata): Map<string, unknown> | undefined {
  const names: string[] = MARKERS.filter(marker => entity[marker] === true)
  if (!snapshot || !meta.accessors.unchanged(entity, snapshot)) {
    for (const { property, index, type } of meta.columns) {
      const cell = snapshot?.[index]
      if (cell === undefined || !matchesCell(type, entity[property], cell)) names.push(property)
    }
  }
  return names.length === 0 ? undefined : new Map(names.map(name => [name, copyValue(entity[name])]))
}

function reset(
  { entity, snapshot }: EntityState,
  meta: EntityMetadata,
  unsaved: Map<string, unknown> | undefined,
): void {
  for (const marker of MARKERS)
    if (entity[marker] === true && !unsaved?.has(marker)) Reflect.set(entity, marker, undefined)
  for (const column of meta.columns) {
    const [value, cell] = [entity[column.property], snapshot?.[column.index]]
    if (unsaved?.has(column.property) || (cell !== undefined && matchesCell(column.type, value, cell))) continue
    if (cell !== undefined || value !== undefined) {
      Reflect.set(entity, column.property, cell === undefined ? undefined : valueOfCell(column, cell))
    }
  }
  for (const [name, value] of unsaved ?? [])
    if (!isDeepStrictEqual(entity[name], value)) Reflect.set(entity, name, value)
}
