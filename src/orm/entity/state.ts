import type { ToOne } from '../metadata/model.js'
import type { Hint } from '../query/hints.js'
import type { Row } from '../types/value-type.js'
import type { ConflictRule } from '../unit-of-work/conflict-rule.js'
import type { UnitOfWork } from '../unit-of-work/unit-of-work.js'
import type { Default } from './defaults.js'
import type { FutureKey } from './key-of.js'

/** What a copy knows about the stored row that it was made from. */
interface Ancestry {
  readonly snapshot: Row
  /** False where only an equal key suggests that this is a copy. */
  readonly certain: boolean
  /** The unit of work that read the row. */
  readonly reader?: UnitOfWork
}

/** What Settle knows about one entity object. It stays with the object, from one unit of work to the next. */
export class EntityState {
  /** The stored row as this object last saw it. Absent while the entity is new. Never changed in place. */
  snapshot: Row | undefined
  /** Whether it was read or inserted, unlike a reference or an entity that was updated without loading. */
  initialized = false
  /** Whether it lacks columns that a plain read would bring. */
  partial = false
  /** Whether its row is known to have moved on, so that a lookup must read it again. */
  stale = false
  /** The unit of work that last read or wrote it. */
  owner: UnitOfWork | undefined
  /** The first list of a unit of work that has it, and its place there. */
  trackedIn: object | undefined
  place = 0
  /** Whether its owner has reached the row itself, and so need not check it against filters again. */
  verified = false
  /** The filters that its row was last seen to pass. */
  seenThrough: string | undefined
  /** What the entity manager was asked to do with it, if no flush has followed. */
  scheduled: Scheduled | undefined
  /** Its row was deleted, or it was dropped before it had one. */
  gone = false
  /** A native delete removed its row, so it no longer stands for its key. */
  vanished = false
  /** It is frozen, so the write markers that a commit has used up are still on it. */
  markersSpent = false
  /** The values that the caller did not give: field initialisers, `default` and `onCreate`. */
  defaults: Map<string, Default> | undefined
  /** The defaults that `$forUpdate` took off it, in case it is inserted after all. */
  withheld: Record<string, unknown> | undefined
  ancestry: Ancestry | undefined
  /** The unsaved entity, or copy, that this one is a later copy of. */
  replaces: EntityState | undefined
  /** It was scheduled or cascaded to, so copies that were made while it was new follow it into its row. */
  leadsCopies = false
  /** The copy that was inserted in its place. */
  successor: EntityState | undefined
  /** The properties that `patch` was given, and whether each differed from what it was patched over. */
  patched: Map<string, boolean> | undefined
  /** The transaction that last wrote it. */
  writer: { readonly pending: boolean } | undefined
  /** The options of the `em.upsert` that is writing it. */
  conflictRule: ConflictRule | undefined
  /** The values of its two-way to-one relations, which are accessors on the entity. */
  related: Record<string, unknown> | undefined
  /** The link that was last taken from it, if it has not been given another since. */
  released: ToOne | undefined
  /** It was deleted for that, so a new link brings it back. */
  orphaned = false
  futureKey: FutureKey[] | undefined
  /** The relations that were populated from it, which are those that its serialization shows. */
  hint: Hint | undefined
  /** It went through `entityConstructor`. */
  constructed = false
  /** It was loaded, and its `onLoad` hooks have yet to run. */
  unannounced = false

  constructor(readonly entity: Record<string, unknown>) {}

  get standsForRow(): boolean {
    return !this.gone && !this.vanished
  }

  bookkeeping(): Bookkeeping {
    const { snapshot, initialized, scheduled, gone, markersSpent, defaults, ancestry, replaces, patched, writer } = this
    return {
      state: this,
      snapshot,
      initialized,
      scheduled,
      gone,
      markersSpent,
      defaults,
      ancestry,
      replaces,
      patched,
      writer,
    }
  }

  restore({ state: _, ...fields }: Bookkeeping): void {
    Object.assign(this, fields)
  }
}

export type Scheduled = 'persist' | 'delete' | 'purge' | 'restore'

/** The fields of a state that a rollback restores. */
export type Bookkeeping = { readonly state: EntityState } & Pick<
  EntityState,
  | 'snapshot'
  | 'initialized'
  | 'scheduled'
  | 'gone'
  | 'markersSpent'
  | 'defaults'
  | 'ancestry'
  | 'replaces'
  | 'patched'
  | 'writer'
>

// A constructor that returns its argument lets a subclass add a private field to any object. Such a field is
// invisible to spreading, printing and comparing, and is several times faster than an entry in a WeakMap.
class Identity {
  constructor(target: object) {
    return target
  }
}

class Stamp extends Identity {
  readonly #state: EntityState

  constructor(state: EntityState) {
    super(state.entity)
    this.#state = state
  }

  static read(entity: object): EntityState | undefined {
    return #state in entity ? entity.#state : undefined
  }
}

const statesOfFrozen = new WeakMap<object, EntityState>()

export function knownState(entity: object): EntityState | undefined {
  return Stamp.read(entity) ?? (Object.isExtensible(entity) ? undefined : statesOfFrozen.get(entity))
}

export function stateOf(entity: object): EntityState {
  const known = knownState(entity)
  if (known) return known
  const state = new EntityState(entity as Record<string, unknown>)
  if (Object.isExtensible(entity)) new Stamp(state)
  else statesOfFrozen.set(entity, state)
  return state
}
