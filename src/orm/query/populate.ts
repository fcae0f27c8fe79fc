import { identityOf, isEntityOf, isSameRow, keyOf } from '../entity/key-of.js'
import { isNew } from '../entity/markers.js'
import type { Members } from '../entity/members.js'
import { ensureMembers } from '../entity/set-collection.js'
import { stateOf, type EntityState } from '../entity/state.js'
import { targetOf } from '../entity/two-way.js'
import type { EntityMetadata, Relation, ToMany } from '../metadata/model.js'
import type { Cell } from '../types/value-type.js'
import { absorb } from '../unit-of-work/hydrate.js'
import { identity, rowsByKey, rowsByOwner } from './batched-rows.js'
import { mergeHints, NO_HINT, selectionFor, type Hint } from './hints.js'
import type { Reading } from './reading.js'

const EVERYTHING: Hint = { children: new Map(), all: true }

/** Populates the entities that a call returns, and notes on them what their serialization shows. */
export function populateResult(
  reading: Reading,
  meta: EntityMetadata,
  entities: readonly object[],
  hint: Hint,
): Promise<void> | undefined {
  if (meta.relations.length + meta.subclasses.length === 0) return reading.finish()
  for (const entity of entities) {
    const state = stateOf(entity)
    state.hint = mergeHints(state.hint, hint)
  }
  return populate(reading, meta, entities, hint, new Map()).then(() => reading.finish())
}

/** @param seen stops `eager` and `*`, which have no end of their own, where they come round again */
async function populate(
  reading: Reading,
  meta: EntityMetadata,
  entities: readonly object[],
  hint: Hint,
  seen: Map<Relation, Set<object>>,
): Promise<void> {
  const { metadata } = reading.session.database
  for (const relation of new Set([meta, ...meta.subclasses].flatMap(each => each.relations))) {
    const { name, target } = relation
    const asked = hint.children.get(name)
    const isEager =
      relation.eager && !hint.excluded?.has(name) && (!hint.fields || hint.fields.has('*') || hint.fields.has(name))
    const inner = asked ?? (hint.all ? EVERYTHING : isEager ? NO_HINT : undefined)
    if (!inner) continue

    if (!seen.has(relation)) seen.set(relation, new Set())
    const visited = seen.get(relation)!
    const owners = entities.filter(
      entity => metadata.of(entity).properties.get(name) === relation && (asked || !visited.has(entity)),
    )
    if (owners.length === 0) continue
    if (!asked) for (const owner of owners) visited.add(owner)

    const related =
      relation.kind === 'toMany'
        ? await loadCollections(reading, relation, owners, inner)
        : await complete(
            reading,
            target,
            [...new Set(owners.map(owner => targetOf(owner, relation)))].filter(each => isEntityOf(target, each)),
            inner,
            true,
          )
    await populate(reading, target, related, inner, seen)
  }
}

/**
 * Reads what entities lack, into those very objects.
 * @param mustBeVisible whether one that is loaded already must still pass the filters
 * @returns those that are new, or whose rows were found
 */
export async function complete(
  reading: Reading,
  meta: EntityMetadata,
  entities: readonly object[],
  hint: Hint,
  mustBeVisible: boolean,
): Promise<readonly object[]> {
  const { unitOfWork, database } = reading.session
  const signature = await reading.signature(meta)
  const selection = selectionFor(meta, hint)
  const lacks = (state: EntityState): boolean => {
    const row = state.snapshot ?? state.ancestry?.snapshot
    if (!row) return false
    if (!state.initialized || state.stale || reading.options.refresh) return true
    if (mustBeVisible && signature !== '' && state.seenThrough !== signature) return true
    if (!state.partial && !hint.lazy && !hint.all) return false
    return database.metadata
      .of(state.entity)
      .columns.some(({ index }) => selection.has(index) && row[index] === undefined)
  }
  for (const entity of entities) unitOfWork.checkSchema(stateOf(entity), meta, 'load')
  const states = entities.map(stateOf).filter(lacks)
  if (states.length === 0) return entities

  const keys = states.map(
    ({ snapshot, ancestry }) => (snapshot ?? ancestry!.snapshot).slice(0, meta.primaryKey.length) as Cell[],
  )
  const rows = await rowsByKey(reading, meta, keys, hint)
  const missing = new Set<object>()
  for (const [at, state] of states.entries()) {
    const row = rows.get(identity(meta, keys[at]!))
    if (!row) missing.add(state.entity)
    else if (
      reading.entities(meta, [row], hint, signature, 'merge')[0] !== state.entity &&
      Object.isExtensible(state.entity)
    ) {
      // A copy, or an object from elsewhere. It is the one that the caller holds, so it gets the values too.
      absorb(unitOfWork, state, row, reading.options.refresh ? 'overwrite' : 'merge')
      reading.notice(state)
      state.seenThrough = signature
      if (state.snapshot) unitOfWork.track(state, database.metadata.of(state.entity))
    }
  }
  return missing.size === 0 ? entities : entities.filter(entity => !missing.has(entity))
}

/** @returns the items of all the collections */
export async function loadCollections(
  reading: Reading,
  relation: ToMany,
  owners: readonly object[],
  hint: Hint,
): Promise<readonly object[]> {
  const { target, mappedBy } = relation
  const { unitOfWork } = reading.session
  const { refresh } = reading.options
  for (const owner of owners) unitOfWork.checkSchema(stateOf(owner), relation.source, 'load')
  const signature = await reading.signature(target)
  const view = target.table.schema === '*' ? `${unitOfWork.settings.schema} ${signature}` : signature
  const isWhole = ({ loaded, partial, seenThrough }: Members): boolean =>
    loaded && !partial && seenThrough === view && !refresh
  // Whoever has loaded a collection whole goes on using it, so a later condition does not narrow it.
  const takesRows = (members: Members): boolean =>
    !members.replacing && (!isWhole(members) || (hint.orderBy !== undefined && hint.where === undefined))
  const collections = owners.map(owner => ensureMembers(owner, relation))
  const pending = collections.filter(
    members => takesRows(members) && !isNew(stateOf(members.owner)) && identityOf(members.owner) !== undefined,
  )

  if (pending.length > 0) {
    const keys = pending.map(({ owner }) => keyOf(mappedBy.target, owner)!)
    const rows = await rowsByOwner(reading, relation, keys, hint)
    pending.forEach((members, at) => {
      const items = reading.entities(target, rows.get(identity(mappedBy.target, keys[at]!)) ?? [], hint, signature)
      if (!takesRows(members)) return
      if (refresh) members.edits = undefined
      takeStored(members, relation, items)
      members.partial = hint.where !== undefined
      members.seenThrough = view
    })
  }
  const listed: object[] = []
  collections.forEach(({ items }) => items.forEach(item => listed.push(item)))
  const items = relation.onward ? [...new Set(listed)] : listed
  const areFresh = pending.length === collections.length && !collections.some(members => members.edits)
  return areFresh ? items : complete(reading, target, items, hint, false)
}

/** Fills a collection with its stored items, and lays the changes that wait for a flush over them. */
export function takeStored(members: Members, { mappedBy, onward }: ToMany, stored: readonly object[]): void {
  const copies = members.list.filter(item => !stateOf(item).snapshot)
  const staysHere = (item: object): boolean => {
    const holder = targetOf(item, mappedBy)
    return holder === undefined || isSameRow(holder, members.owner)
  }
  members.reset(onward ? stored : stored.filter(staysHere))
  for (const copy of copies) if (members.find(copy)) members.include(copy)
  for (const [item, { present }] of [...(members.edits ?? [])].sort(([, a], [, b]) => a.at - b.at)) {
    if (present) members.include(item)
    else members.exclude(item)
  }
  members.loaded = true
}
