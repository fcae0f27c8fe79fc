import { isDeepStrictEqual } from 'node:util'
import { quietly, setFromRow, valueAt } from '../entity/column-values.js'
import { isEntityOf } from '../entity/key-of.js'
import { MARKERS } from '../entity/markers.js'
import { Members, membersOf } from '../entity/members.js'
import { unwrap } from '../entity/reference.js'
import { newCollection } from '../entity/set-collection.js'
import { stateOf, type Bookkeeping, type EntityState } from '../entity/state.js'
import { setQuietly } from '../entity/two-way.js'
import type { EntityMetadata, ToMany } from '../metadata/model.js'
import { copyValue } from '../types/copy.js'
import { matchesCell } from '../types/value-type.js'
import type { UnitOfWork } from './unit-of-work.js'

interface Kept {
  readonly bookkeeping: Bookkeeping
  /** Only the values that the snapshot cannot give back: unsaved edits and markers. */
  readonly unsaved: Map<string, unknown> | undefined
  readonly collections: Map<ToMany, Members> | undefined
  readonly released: EntityState['released']
}

/** The entities as they were when a transaction began, so that its rollback leaves nothing for a later flush. */
export class Checkpoint {
  readonly #unitOfWork: UnitOfWork
  readonly #kept = new Map<EntityState, Kept>()
  readonly #reached: EntityState[]

  constructor(unitOfWork: UnitOfWork) {
    this.#unitOfWork = unitOfWork
    this.#reached = [...unitOfWork.reached]
    for (const [state, meta] of unitOfWork.tracked) this.keep(state, meta)
  }

  keep(state: EntityState, meta: EntityMetadata): void {
    const { released } = state
    this.#kept.set(state, {
      bookkeeping: state.bookkeeping(),
      unsaved: unsavedValues(state, meta),
      collections: collectionsOf(state, meta),
      released,
    })
  }

  /** Call it after the journal was undone. */
  restore(): void {
    const { tracked, reached, metadata } = this.#unitOfWork
    for (const [state] of tracked) {
      if (this.#kept.has(state)) continue
      state.scheduled = undefined
      if (!state.snapshot) tracked.delete(state)
    }
    for (const [state, { bookkeeping }] of this.#kept) {
      state.restore(bookkeeping)
      tracked.set(state, metadata.of(state.entity))
    }
    reached.clear()
    for (const state of this.#reached) reached.add(state)
    this.#unitOfWork.reindex()
    // Resetting a link may add a reference to what is tracked.
    for (const [state, meta] of [...tracked]) {
      this.#reset(state, meta, this.#kept.get(state))
      // It may have been read after a write that is now undone.
      state.stale = true
    }
  }

  #reset(state: EntityState, meta: EntityMetadata, kept: Kept | undefined): void {
    const { entity, snapshot = [] } = state
    const unsaved = kept?.unsaved
    state.released = kept?.released
    for (const marker of MARKERS)
      if (entity[marker] === true && !unsaved?.has(marker)) Reflect.set(entity, marker, undefined)
    for (const column of meta.columns) {
      const [value, cell] = [valueAt(entity, column), snapshot[column.index]]
      // A row that was read meanwhile may point at an entity whose write is now undone, and must not lead back to it.
      const isUndone =
        column.link &&
        isEntityOf(column.link.relation.target, unwrap(value)) &&
        !this.#unitOfWork.tracked.has(stateOf(unwrap(value) as object))
      const isAsStored =
        cell === undefined
          ? value === undefined
          : value !== undefined && matchesCell(column.type, value, cell) && !isUndone
      if (isAsStored || unsaved?.has(column.property)) continue
      if (cell === undefined) quietly(column)(entity, column.property, undefined)
      else setFromRow(entity, column, snapshot, this.#unitOfWork, quietly(column))
    }
    for (const [name, value] of unsaved ?? []) {
      const property = meta.properties.get(name)
      if (entity[name] === value) continue
      if (property?.kind === 'toOne') setQuietly(entity, property, value)
      else if (!isDeepStrictEqual(entity[name], value)) Reflect.set(entity, name, value)
    }
    for (const relation of meta.relations) {
      if (relation.kind !== 'toMany' || unsaved?.has(relation.name) || entity[relation.name] === undefined) continue
      const members = membersOf(entity, relation) ?? newCollection(entity, relation)
      members.imitate(kept?.collections?.get(relation) ?? new Members(entity, relation)).seenThrough = undefined
    }
  }
}

function unsavedValues({ entity, snapshot }: EntityState, meta: EntityMetadata): Map<string, unknown> | undefined {
  const names: string[] = MARKERS.filter(marker => entity[marker] === true)
  if (!snapshot || !meta.accessors.unchanged(entity, snapshot)) {
    for (const column of meta.columns) {
      const cell = snapshot?.[column.index]
      if (cell === undefined || !matchesCell(column.type, valueAt(entity, column), cell)) names.push(column.property)
    }
  }
  for (const relation of meta.relations) {
    if (relation.kind === 'toMany' && entity[relation.name] !== undefined && !membersOf(entity, relation))
      names.push(relation.name)
  }
  return names.length === 0 ? undefined : new Map(names.map(name => [name, copyValue(entity[name])]))
}

function collectionsOf({ entity }: EntityState, meta: EntityMetadata): Map<ToMany, Members> | undefined {
  let collections: Map<ToMany, Members> | undefined
  for (const relation of meta.relations) {
    const members = relation.kind === 'toMany' && membersOf(entity, relation)
    if (members)
      (collections ??= new Map<ToMany, Members>()).set(relation, new Members(entity, relation).imitate(members))
  }
  return collections
}
