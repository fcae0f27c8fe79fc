import type { Row } from '../types/value-type.js'
import type { UnitOfWork } from '../unit-of-work/unit-of-work.js'

/** What a copy knows about the stored row that it was made from. */
export interface Ancestry {
  readonly snapshot: Row
  /** False where only an equal key suggests that this is a copy. */
  readonly certain: boolean
}

/** What Settle knows about one entity object. It stays with the object, from one unit of work to the next. */
export class EntityState {
  /** The stored row as this object last saw it. Absent while the entity is new. Never changed in place. */
  snapshot: Row | undefined
  /** Whether it holds a whole row, unlike a reference or an entity that was updated without loading. */
  initialized = false
  /** Whether its row is known to have moved on, so that a lookup must read it again. */
  stale = false
  /** The unit of work that last read or wrote it. */
  owner: UnitOfWork | undefined
  /** `persist` or `remove` was called, and no flush has followed. */
  scheduled: 'persist' | 'remove' | undefined
  /** Its row was deleted, or it was dropped before it had one. */
  gone = false
  /** It is frozen, so the write markers that a commit has used up are still on it. */
  markersSpent = false
  /** Copies of the values that the caller did not give: field initialisers, `default` and `onCreate`. */
  defaults: Map<string, unknown> | undefined
  /** The defaults that `$forUpdate` took off it, in case it is inserted after all. */
  withheld: Record<string, unknown> | undefined
  ancestry: Ancestry | undefined
  /** The entity, scheduled but not yet inserted, that this one is a patch of. */
  replaces: EntityState | undefined
  /** The transaction that last wrote it. */
  writer: { readonly pending: boolean } | undefined

  constructor(readonly entity: Record<string, unknown>) {}

  bookkeeping(): Bookkeeping {
    const { snapshot, initialized, scheduled, gone, markersSpent, defaults, ancestry, writer } = this
    return { state: this, snapshot, initialized, scheduled, gone, markersSpent, defaults, ancestry, writer }
  }

  restore({ state: _, ...fields }: Bookkeeping): void {
    Object.assign(this, fields)
  }
}

/** The fields of a state that a rollback restores. */
export type Bookkeeping = { readonly state: EntityState } & Pick<
  EntityState,
  'snapshot' | 'initialized' | 'scheduled' | 'gone' | 'markersSpent' | 'defaults' | 'ancestry' | 'writer'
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
