import { keyRow } from '../entity/key-of.js'
import { isNew } from '../entity/markers.js'
import type { Edit, Members } from '../entity/members.js'
import { stateOf, type EntityState } from '../entity/state.js'
import { ConflictingWritesError } from '../errors.js'
import { rowKey } from '../metadata/cells.js'
import type { Column, EntityMetadata, ToOne } from '../metadata/model.js'
import type { Row } from '../types/value-type.js'
import { ChangeSet } from './change-set.js'
import { RowMap } from './row-map.js'

const pairKeys = new WeakMap<ToOne, readonly Column[]>()

/** The rows to insert into pivots and to delete from them. The last word on each pair counts, from either side. */
export function pairChanges(collections: readonly Members[], changes: readonly ChangeSet[]): ChangeSet[] {
  const paired = collections.filter(members => members.relation!.onward)
  if (paired.length === 0) return []
  const removed = new Set<EntityState>(
    changes.flatMap(({ operation, members }) =>
      operation === 'delete' || operation === 'drop' ? members.map(({ state }) => state) : [],
    ),
  )
  const inserted = new Set<EntityState>(
    changes.flatMap(({ operation, members }) => (operation === 'insert' ? members.map(({ state }) => state) : [])),
  )
  const isOut = (state: EntityState): boolean => removed.has(state) || (state.gone && !inserted.has(state))
  const latest = new RowMap<{ change: ChangeSet; at: number }>()
  const pivots = new Set<EntityMetadata>()

  for (const members of paired) {
    const { mappedBy, onward } = members.relation!
    const owner = stateOf(members.owner)
    const pivot = mappedBy.source
    const key = pairKey(mappedBy, onward!)
    // A new row has no pairs, so each item needs one, whichever entity it was first added to.
    const edits = new Map<object, Edit>(members.edits)
    if (inserted.has(owner))
      for (const item of members.items) if (!edits.has(item)) edits.set(item, { present: true, own: true, at: 0 })

    for (const [item, { present, own, at }] of isOut(owner) ? [] : edits) {
      const state = stateOf(item)
      if (!own || isOut(state) || (!present && (isNew(state) || inserted.has(state) || inserted.has(owner)))) continue
      const cells: Row = []
      for (const [link, entity] of [
        [mappedBy, owner.entity],
        [onward!, item],
      ] as const) {
        for (const [part, cell] of keyRow(link.target, entity).entries()) cells[link.columns[part]!.index] = cell
      }
      const rows = latest.of(pivot)
      const id = `${key[0]!.index} ${rowKey(key, cells)}`
      if ((rows.get(id)?.at ?? -1) < at)
        rows.set(id, { change: new ChangeSet(present ? 'insert' : 'delete', pivot, key, cells), at })
      pivots.add(pivot)
    }
  }
  for (const change of changes) if (pivots.has(change.meta) && change.operation === 'update') checkStays(change, latest)
  // In one order, so that two flushes which add the same pairs cannot each wait for the other.
  return [...pivots].flatMap(pivot =>
    latest
      .of(pivot)
      .entries()
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .map(([, { change }]) => change),
  )
}

function pairKey(one: ToOne, other: ToOne): readonly Column[] {
  const [first, second] = one.columns[0]!.index < other.columns[0]!.index ? [one, other] : [other, one]
  if (!pairKeys.has(first)) pairKeys.set(first, [...first.columns, ...second.columns])
  return pairKeys.get(first)!
}

function checkStays({ meta, cells, baseline, subject }: ChangeSet, pairs: RowMap<{ change: ChangeSet }>): void {
  const row = Array.from(cells, (cell, index) => cell ?? baseline?.[index])
  for (const key of new Set(meta.table.links.map(link => pairKeys.get(link)))) {
    if (key && pairs.get(meta, `${key[0]!.index} ${rowKey(key, row)}`)?.change.operation === 'delete') {
      throw new ConflictingWritesError(
        `Cannot save ${subject}: it is changed, and its pair is taken out of a collection. Do only one of the two.`,
      )
    }
  }
}
