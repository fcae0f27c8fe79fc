import { isNew } from '../entity/markers.js'
import { identityOf, isSameRow } from '../entity/key-of.js'
import type { Members } from '../entity/members.js'
import { stateOf, type EntityState } from '../entity/state.js'
import { link, targetOf } from '../entity/two-way.js'
import { rowKey } from '../metadata/cells.js'
import type { Relation, ToMany, ToOne } from '../metadata/model.js'
import type { Cell } from '../types/value-type.js'
import type { ChangeSet } from './change-set.js'
import { groupBy } from './group-by.js'
import { settledKey, type Lookups } from './lookups.js'
import type { Graph } from './reach.js'

/** A relation that was changed without being loaded, and what to do once its stored entities are known. */
interface Question {
  readonly owner: EntityState
  readonly relation: Relation
  readonly answer: (stored: readonly object[]) => void
}

/** Finds out what a collection or an inverse one-to-one held before it was given something else. */
export class Replacements {
  readonly #answered = new Map<EntityState, Set<Relation>>()

  /** @returns nothing if there is nothing to find out */
  resolve(graph: Graph, changes: readonly ChangeSet[], lookups: () => Lookups): Promise<void> | undefined {
    const doubtful = graph.collections.filter(members => isInDoubt(members) && !isSurelyNew(members))
    if (doubtful.length + graph.inverses.length === 0) return undefined
    const changeOf = new Map(changes.flatMap(change => change.members.map(({ state }) => [state, change] as const)))
    const questions = [
      ...doubtful.map((members): Question => ({
        owner: stateOf(members.owner),
        relation: members.relation!,
        answer: stored => settleCollection(members, stored, changeOf),
      })),
      ...graph.inverses
        .filter(([{ snapshot }, { columns }]) => snapshot?.[columns[0]!.index] !== null)
        .map(([owner, relation]): Question => ({
          owner,
          relation,
          answer: stored => settleInverse(owner, relation, stored, changeOf),
        })),
    ].filter(
      ({ owner, relation }) =>
        !['insert', 'drop'].includes(changeOf.get(owner)?.operation as string) &&
        !this.#answered.get(owner)?.has(relation),
    )
    return questions.length > 0 ? this.#ask(questions, changeOf, lookups()) : undefined
  }

  async #ask(
    questions: readonly Question[],
    changeOf: ReadonlyMap<EntityState, ChangeSet>,
    lookups: Lookups,
  ): Promise<void> {
    const byOtherKey = questions
      .flatMap(({ owner }) => changeOf.get(owner) ?? [])
      .filter(change => change.key !== change.meta.primaryKey)
    const upserted = await lookups.upsertTargets([...new Set(byOtherKey)])
    const keyFor = ({ owner, relation }: Question): Cell[] | undefined => {
      const change = changeOf.get(owner)
      return change && change.key !== change.meta.primaryKey
        ? upserted.get(change)
        : settledKey(relation.source, owner.entity)
    }
    for (const group of groupBy(questions, question => question.relation)) {
      const stored = group.filter(keyFor)
      const found =
        stored.length > 0
          ? await lookups.related(
              group[0]!.relation,
              stored.map(question => keyFor(question)!),
              {},
            )
          : []
      const answers = new Map(stored.map((question, at) => [question, found[at]!]))
      for (const question of group) {
        const { owner, relation } = question
        this.#answered.set(owner, new Set(this.#answered.get(owner)).add(relation))
        question.answer(answers.get(question) ?? [])
      }
    }
  }
}

/** With no key, it cannot turn out to be a copy of a stored row. */
function isSurelyNew({ owner }: Members): boolean {
  return isNew(stateOf(owner)) && identityOf(owner) === undefined
}

function isInDoubt({ replacing, loaded, partial, edits, relation }: Members): boolean {
  if (replacing) return true
  const { onward } = relation!
  // The database cannot refuse a second row for a pair unless it has a key for that.
  if (onward && (hasPairKey(relation!) || (loaded && !partial))) return false
  for (const { own, present } of edits?.values() ?? []) if (own && present === (onward !== undefined)) return true
  return false
}

function hasPairKey({ mappedBy, onward }: ToMany): boolean {
  const { primaryKey, table } = mappedBy.source
  const ofPair = [...mappedBy.columns, ...onward!.columns]
  return [primaryKey, ...table.keys.map(key => key.columns)].some(columns =>
    columns.every(column => ofPair.includes(column)),
  )
}

function settleCollection(
  members: Members,
  stored: readonly object[],
  changeOf: ReadonlyMap<EntityState, ChangeSet>,
): void {
  const { mappedBy, onward } = members.relation!
  const byIdentity = new Map(stored.map(item => [identityOf(item), item]))
  for (const [item, { own, present }] of [...(members.edits ?? [])]) {
    const known = byIdentity.get(identityOf(item))
    if (own && present && onward && known) members.note(item, true, false)
    if (!own || present || onward) continue
    members.edits!.delete(item)
    if (known) members.note(known, false, true)
  }
  if (!members.replacing) return

  const isUpserted = upsertMatcher(members.list, mappedBy, changeOf)
  for (const item of stored) {
    if (members.find(item) || isUpserted(item)) continue
    if (onward) members.note(item, false, true)
    else release(item, mappedBy)
  }
  members.replacing = false
  members.loaded = true
}

function settleInverse(
  { entity }: EntityState,
  relation: ToOne,
  stored: readonly object[],
  changeOf: ReadonlyMap<EntityState, ChangeSet>,
): void {
  const target = targetOf(entity, relation) as object | null
  const isUpserted = upsertMatcher(target ? [target] : [], relation.mappedBy!, changeOf)
  for (const item of stored) if (!isSameRow(item, target) && !isUpserted(item)) release(item, relation.mappedBy!)
}

/** Takes a stored entity from the owner that its row points at, unless it has been given to another. */
function release(item: object, relation: ToOne): void {
  const { snapshot } = stateOf(item)
  const holder = targetOf(item, relation)
  const isUnmoved = relation.columns.every(({ type, index }) => holder && type.matches!(holder, snapshot![index]!))
  if (isUnmoved) link(item, relation, null)
}

/** Tells the stored entities that one of `items` will be upserted onto, and which therefore stay. */
function upsertMatcher(
  items: readonly object[],
  owning: ToOne,
  changeOf: ReadonlyMap<EntityState, ChangeSet>,
): (stored: object) => boolean {
  const upserts = items
    .flatMap(item => changeOf.get(stateOf(item)) ?? [])
    .filter(change => change.operation === 'upsert')
  const keys = groupBy(upserts, change => change.key).map(group => {
    // They all have the same owner, whose key may not be known yet.
    const columns = group[0]!.key.filter(column => !owning.columns.includes(column))
    return { columns, taken: new Set(group.map(change => rowKey(columns, change.cells))) }
  })
  return stored => keys.some(({ columns, taken }) => taken.has(rowKey(columns, stateOf(stored).snapshot!) ?? NaN))
}
