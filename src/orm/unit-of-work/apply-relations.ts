import { identityOf, isEntityOf, isSameRow, keyOf } from '../entity/key-of.js'
import { membersOf, type Members } from '../entity/members.js'
import { ensureMembers } from '../entity/set-collection.js'
import { stateOf, type EntityState } from '../entity/state.js'
import { targetOf } from '../entity/two-way.js'
import { cellsOf, rowKey } from '../metadata/cells.js'
import type { Relation, ToOne } from '../metadata/model.js'
import type { Journal } from '../session/journal.js'
import { journaled } from './apply.js'
import type { ChangeSet } from './change-set.js'
import type { Gathered } from './gather.js'
import { RowMap } from './row-map.js'
import type { UnitOfWork } from './unit-of-work.js'

/** Once a round is written: forgets the edits of collections, and shows each change on the other side too. */
export function applyRelations(unitOfWork: UnitOfWork, journal: Journal, { changes, graph, orphans }: Gathered): void {
  if (!graph) return
  const sides = new Sides(unitOfWork, journal)
  for (const members of graph.collections) sides.forgetEdits(members, graph.at)
  for (const [state, relation] of graph.inverses)
    sides.settleTo(state, relation, targetOf(state.entity, relation) as object | null)
  for (const state of orphans!) journal.set(state, 'orphaned', true)

  const removed = new RowMap<ChangeSet>()
  let anyRemoved = false
  changes.forEach(change => {
    if (change.members.length === 0) sides.showPair(change)
    else if (change.operation === 'drop' || change.operation === 'delete' || change.soft) {
      anyRemoved = true
      if (change.operation !== 'drop') removed.of(change.meta).set(rowKey(change.key, change.cells)!, change)
    } else if (change.meta.relations.length > 0) sides.showWrite(change)
  })
  if (anyRemoved) sides.showRemovals(removed)
}

class Sides {
  readonly #unitOfWork: UnitOfWork
  readonly #journal: Journal

  constructor(unitOfWork: UnitOfWork, journal: Journal) {
    this.#unitOfWork = unitOfWork
    this.#journal = journal
  }

  forgetEdits(members: Members, at: number): void {
    const written = members.edits
    members.forgetKeys()
    if (!written) return
    members.edits = undefined
    written.forEach((edit, item) => edit.at > at && (members.edits ??= new Map()).set(item, edit))
    this.#journal.onUndo(() => (members.edits = new Map([...written, ...(members.edits ?? [])])))
  }

  /** Makes `target` both the value of a to-one property and what its snapshot has. */
  settleTo(state: EntityState, relation: ToOne, target: object | null): void {
    const key = target && keyOf(relation.target, target)
    const row = (state.snapshot ?? state.ancestry?.snapshot)?.slice()
    const { entity } = state
    const column = relation.columns[0]!
    if (!row || key === undefined) return
    if (
      !isSameRow(targetOf(entity, relation), target) &&
      !journaled(this.#journal, column)(entity, relation.name, target)
    )
      return
    for (const [part, { index }] of relation.columns.entries()) row[index] = key && key[part]
    this.#journal.keep(state)
    if (state.snapshot) state.snapshot = row
    else state.ancestry = { ...state.ancestry!, snapshot: row }
  }

  showWrite(change: ChangeSet): void {
    const { meta, operation, cells, members, baseline, returned } = change
    const { entity } = members[0]!.state
    const isRestored = meta.softDelete && operation === 'update' && cells[meta.softDelete.column.index] !== undefined
    for (const relation of meta.relations) {
      if (relation.kind === 'toMany') {
        if (operation === 'insert')
          for (const { state } of members) this.#knowAll(ensureMembers(state.entity, relation))
        else if (Object.isExtensible(entity) && entity[relation.name] === undefined) ensureMembers(entity, relation)
        continue
      }
      const { inverse, columns, target } = relation
      if (!inverse || relation.mappedBy || !returned || (cells[columns[0]!.index] === undefined && !isRestored))
        continue
      const holder = targetOf(entity, relation)
      const before = baseline && this.#unitOfWork.known(target, cellsOf(columns, baseline))
      if (before && !isSameRow(before.entity, holder)) this.#show(before, inverse, entity, false)
      if (!isEntityOf(target, holder)) continue
      const state = stateOf(holder)
      const canonical = state.snapshot ? state : this.#unitOfWork.identities.get(target, identityOf(holder))
      if (this.#unitOfWork.tracked.has(state)) this.#show(state, inverse, entity, true)
      if (canonical && canonical !== state) this.#show(canonical, inverse, entity, true)
    }
  }

  /** A new row has no stored items but those that were written with it. */
  #knowAll(members: Members): void {
    if (members.loaded) return
    this.#journal.set(members, 'loaded', true)
    if (members.replacing) this.#journal.set(members, 'replacing', false)
  }

  showPair({ meta, cells, operation }: ChangeSet): void {
    const ends = meta.table.links.map(link => ({
      link,
      state: this.#unitOfWork.known(link.target, cellsOf(link.columns, cells)),
    }))
    for (const { link, state } of ends) {
      for (const relation of (state && this.#unitOfWork.tracked.get(state)?.relations) ?? []) {
        if (relation.kind !== 'toMany' || relation.mappedBy !== link) continue
        const other = ends.find(end => end.link === relation.onward)?.state
        const members = membersOf(state!.entity, relation)
        if (other) this.#show(state!, relation, other.entity, operation === 'insert')
        else if (members) members.seenThrough = undefined
      }
    }
  }

  #show(holder: EntityState, relation: Relation, item: object, present: boolean): void {
    if (holder.owner !== this.#unitOfWork && holder.snapshot) return
    if (relation.kind === 'toOne') {
      const shown = targetOf(holder.entity, relation)
      const cell = holder.snapshot?.[relation.columns[0]!.index]
      const isEdited =
        shown !== undefined &&
        cell !== undefined &&
        !(shown === null ? cell === null : relation.columns[0]!.type.matches!(shown, cell))
      if (!isEdited && (present || isSameRow(shown, item))) this.settleTo(holder, relation, present ? item : null)
      return
    }
    const members = membersOf(holder.entity, relation)
    const found = members?.find(item)
    if (
      !members?.loaded ||
      (found !== undefined) === present ||
      members.edits?.has(item) ||
      (present && relation.where)
    )
      return
    if (present) members.include(item)
    else members.exclude(item)
    this.#journal.onUndo(() => (present ? members.exclude(item) : members.include(found!)))
  }

  showRemovals(removed: RowMap<ChangeSet>): void {
    const unitOfWork = this.#unitOfWork
    const removalOf = (relation: Relation, entity: object): ChangeSet | undefined => {
      const { snapshot, ancestry } = stateOf(entity)
      const row = snapshot ?? ancestry?.snapshot
      const change = row && removed.get(relation.target, rowKey(relation.target.primaryKey, row))
      // A new row may have taken the key.
      return change?.soft || (change && !unitOfWork.known(relation.target, row)) ? change : undefined
    }
    for (const [state, meta] of unitOfWork.tracked) {
      if (state.gone || (state.snapshot && removed.get(meta, rowKey(meta.primaryKey, state.snapshot))?.soft)) continue
      for (const relation of meta.relations) {
        if (relation.kind === 'toMany') {
          for (const item of membersOf(state.entity, relation)?.list ?? []) {
            if (stateOf(item).gone || removalOf(relation, item)) this.#show(state, relation, item, false)
          }
          continue
        }
        const target = removed.has(relation.target) && targetOf(state.entity, relation)
        const removal = isEntityOf(relation.target, target) && removalOf(relation, target)
        if (!removal) continue
        if (relation.mappedBy || (!removal.soft && relation.foreignKey?.deleteRule === 'set null'))
          this.settleTo(state, relation, null)
        else if (!removal.soft) state.stale = true
      }
    }
  }
}
