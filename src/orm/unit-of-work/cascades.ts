import { identityOf, isEntityOf } from '../entity/key-of.js'
import { intentOf, isNew, isRemoval, type Intent } from '../entity/markers.js'
import { membersOf } from '../entity/members.js'
import { stateOf, type EntityState } from '../entity/state.js'
import { targetOf } from '../entity/two-way.js'
import { cellsOf, cellToStore } from '../metadata/cells.js'
import type { EntityMetadata, Relation } from '../metadata/model.js'
import { sameCell, type Cell } from '../types/value-type.js'
import type { ChangeSet } from './change-set.js'
import type { Verdicts } from './collect.js'
import { groupBy } from './group-by.js'
import type { Lookups } from './lookups.js'
import type { Instances } from './instances.js'
import type { UnitOfWork } from './unit-of-work.js'

type Action = 'purge' | 'delete' | 'soft' | 'restore' | 'drop'

/** A row whose removal or restoration goes on through its relations. */
interface Origin {
  readonly action: Action
  readonly change: ChangeSet
  /** The objects for the row, the loaded one too. */
  readonly states: EntityState[]
}

/** Follows `Cascade.REMOVE` one level at a time, reading what was not loaded. Nothing is marked on the entities. */
export class Cascades implements Verdicts {
  orphans: ReadonlySet<EntityState> | undefined
  readonly #unitOfWork: UnitOfWork
  readonly #intents = new Map<EntityState, Intent>()
  readonly #stamps = new Map<EntityState, Cell>()
  readonly #followed = new Map<EntityState, Action>()

  constructor(unitOfWork: UnitOfWork) {
    this.#unitOfWork = unitOfWork
  }

  intentFor(state: EntityState): Intent | undefined {
    if (this.#intents.size === 0 && !this.orphans?.size) return undefined
    return this.#intents.get(state) ?? (this.orphans?.has(state) && !isRemoval(intentOf(state)) ? 'delete' : undefined)
  }

  stampFor(state: EntityState, { softDelete }: EntityMetadata): Cell {
    if (!this.#stamps.has(state)) this.#stamps.set(state, cellToStore(softDelete!.column, softDelete!.value()))
    return this.#stamps.get(state)!
  }

  /** @returns nothing if there is no further level */
  follow(changes: readonly ChangeSet[], instances: Instances, lookups: () => Lookups): Promise<void> | undefined {
    const origins: Origin[] = []
    for (const change of changes) {
      const action = cascading(change.meta).length > 0 ? this.#actionOf(change) : undefined
      const states = action && change.members.map(member => member.state)
      if (!action || !states || states.some(state => this.#followed.get(state) === action)) continue
      for (const state of states) this.#followed.set(state, action)
      origins.push({ action, change, states })
    }
    return origins.length > 0 ? this.#followAll(origins, instances, lookups()) : undefined
  }

  #actionOf({ operation, soft, members }: ChangeSet): Action | undefined {
    if (operation === 'drop' || soft) return soft ? 'soft' : 'drop'
    const asks = (intent: Intent): boolean =>
      members.some(({ state }) => (this.intentFor(state) ?? intentOf(state)) === intent)
    if (operation === 'delete') return asks('purge') ? 'purge' : 'delete'
    return operation === 'update' && asks('restore') ? 'restore' : undefined
  }

  async #followAll(origins: readonly Origin[], instances: Instances, lookups: Lookups): Promise<void> {
    for (const group of groupBy(
      origins,
      ({ action, change }) => `${action} ${change.meta.table.rank} ${change.meta.name}`,
    )) {
      const { action, change } = group[0]!
      const withDeleted = action === 'purge' || action === 'restore'
      const present = action === 'drop' ? group : await this.#readUnread(group, lookups, withDeleted)
      for (const relation of cascading(change.meta)) {
        const owners = present.filter(({ states }) =>
          states.some(({ entity }) => this.#unitOfWork.metadata.of(entity).relations.includes(relation)),
        )
        const goesOn = action === 'soft' || action === 'restore' ? relation.target.softDelete : true
        if (owners.length === 0 || !goesOn) continue
        const keys = owners.map(({ change }) => cellsOf(change.key, change.cells))
        const stored =
          relation.mappedBy && action !== 'drop'
            ? await lookups.related(relation, keys, { withDeleted, withHidden: true })
            : []
        const related = owners.map((origin, at) => new Set([...(stored[at] ?? []), ...heldBy(origin, relation)]))
        if (action === 'restore' && !relation.mappedBy)
          await this.#readAll(
            relation.target,
            related.flatMap(set => [...set]),
            lookups,
          )
        for (const [at, origin] of owners.entries()) {
          for (const entity of related[at]!)
            if (stillBelongs(stateOf(entity), origin, relation, keys[at]!, instances))
              this.#pass(origin, stateOf(entity))
            else if (action === 'soft') this.#setApart(origin, stateOf(entity), relation.target)
        }
      }
    }
  }

  /** A row that is gone, or that a filter hides, is not deleted, and so takes nothing along. */
  async #readUnread(origins: readonly Origin[], lookups: Lookups, withDeleted: boolean): Promise<readonly Origin[]> {
    const unread = origins.filter(
      ({ change }) => !change.members.some(({ trusted, state }) => trusted && state.initialized && !state.partial),
    )
    if (unread.length === 0) return origins
    const rows = await lookups.rows(
      origins[0]!.change.meta,
      unread.map(({ change }) => cellsOf(change.key, change.cells)),
      { withDeleted },
    )
    const missing = new Set(unread.filter((origin, at) => !(rows[at] && origin.states.push(rows[at]))))
    return origins.filter(origin => !missing.has(origin))
  }

  async #readAll(meta: EntityMetadata, entities: readonly object[], lookups: Lookups): Promise<void> {
    const keys = entities.flatMap(entity =>
      stateOf(entity).snapshot ? [cellsOf(meta.primaryKey, stateOf(entity).snapshot!)] : [],
    )
    if (keys.length > 0) await lookups.rows(meta, keys, { withDeleted: true, withHidden: true })
  }

  /** An orphan must not share its parent's time, or it would be restored with it. */
  #setApart({ change }: Origin, state: EntityState, { softDelete }: EntityMetadata): void {
    const { kind, length = 3 } = softDelete!.column.type.storage
    const stamp = this.#stamps.get(state)
    if (
      kind === 'datetime' &&
      typeof stamp === 'number' &&
      stamp === change.cells[change.meta.softDelete!.column.index]
    )
      this.#stamps.set(state, stamp - 10 ** (3 - Math.min(length, 3)))
  }

  #pass({ action, change, states }: Origin, state: EntityState): void {
    const meta = this.#unitOfWork.metadata.of(state.entity)
    const own = this.intentFor(state) ?? intentOf(state)
    if (
      own === 'skip' ||
      own === 'purge' ||
      (own === 'delete' && action !== 'purge') ||
      (action === 'drop' && !isNew(state))
    )
      return
    const [from, to] = [change.meta.softDelete, meta.softDelete]
    const sharesStamp = from && to && from.column.type.storage.kind === to.column.type.storage.kind
    if (action === 'restore') {
      // Only what was deleted along with it comes back.
      const stamp = states
        .map(({ snapshot, ancestry }) => (snapshot ?? ancestry?.snapshot)?.[from!.column.index])
        .findLast(cell => cell !== undefined)
      const mine = state.snapshot?.[to!.column.index]
      if (!sharesStamp || mine === undefined || sameCell(mine, to.alive) || !sameCell(mine, stamp)) return
    }
    if (action === 'soft' && sharesStamp && to.column.type.storage.kind === 'datetime')
      this.#stamps.set(state, change.cells[from.column.index]!)
    if (isNew(state) && !this.#unitOfWork.tracked.has(state)) return
    this.#intents.set(state, action === 'purge' || action === 'restore' ? action : 'delete')
    this.#unitOfWork.track(state, meta)
  }
}

const cascadingRelations = new WeakMap<EntityMetadata, Relation[]>()

function cascading(meta: EntityMetadata): readonly Relation[] {
  if (!cascadingRelations.has(meta)) {
    cascadingRelations.set(
      meta,
      [...new Set([meta, ...meta.subclasses].flatMap(each => each.relations))].filter(
        relation => relation.cascadesRemove,
      ),
    )
  }
  return cascadingRelations.get(meta)!
}

/** What the objects for a row hold in memory. For a link, the first that has one speaks for them all. */
function heldBy({ states }: Origin, relation: Relation): readonly object[] {
  if (relation.kind === 'toMany') return states.flatMap(({ entity }) => membersOf(entity, relation)?.list ?? [])
  const target = states.map(({ entity }) => targetOf(entity, relation)).find(value => value !== undefined)
  return isEntityOf(relation.target, target) ? [target] : []
}

/** What has been moved to another owner, or let go of, is not deleted with this one. */
function stillBelongs(
  state: EntityState,
  { states, action }: Origin,
  relation: Relation,
  key: readonly Cell[],
  instances: Instances,
): boolean {
  if (!relation.mappedBy) return true
  if (relation.kind === 'toMany' && relation.onward) {
    const identity = identityOf(state.entity)
    const edits = states.flatMap(({ entity }) => [...(membersOf(entity, relation)?.edits ?? [])])
    return !edits.some(
      ([item, { present }]) =>
        !present && (item === state.entity || (identity !== undefined && identityOf(item) === identity)),
    )
  }
  const { name } = relation.mappedBy
  if (action === 'drop') return true
  return (
    !instances.newHolder(state, relation.mappedBy, key) &&
    !instances.of(state, relation.target).some(({ entity }) => entity[name] === null)
  )
}
