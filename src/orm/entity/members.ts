import type { RowKey } from '../metadata/cells.js'
import type { ToMany } from '../metadata/model.js'
import { identityOf } from './key-of.js'
import { isNew } from './markers.js'
import { stateOf } from './state.js'

/** An item joined or left a collection, and no flush has followed. */
export interface Edit {
  readonly present: boolean
  /** Whether a flush must act on it. If not, it only mirrors a change that the other side has. */
  readonly own: boolean
  /** Of two edits of one pair, made through different objects, the later counts. */
  readonly at: number
}

export const MEMBERS = Symbol('members')

let clock = 0

/** The `at` of the latest edit. */
export const editClock = (): number => clock

/** What is behind a `Collection`. It keeps edits and no snapshot, so a flush cannot touch rows that were not loaded. */
export class Members {
  items = new Set<object>()
  edits: Map<object, Edit> | undefined
  /** Whether the stored rows are known. */
  loaded = false
  /** Whether a condition left some of them out. */
  partial = false
  /** It was given all its items without being loaded, so a flush must look up what they replace. */
  replacing = false
  /** The filters that it was loaded with. */
  seenThrough: string | undefined
  #list: object[] | undefined
  #byKey: Map<RowKey, object> | undefined
  #leavers: Map<RowKey | undefined, object> | undefined

  /** @param relation absent until the collection is found on its owner */
  constructor(
    readonly owner: object,
    public relation: ToMany | undefined,
  ) {}

  get initialized(): boolean {
    return this.loaded || this.replacing || isNew(stateOf(this.owner))
  }

  get list(): readonly object[] {
    return (this.#list ??= [...this.items])
  }

  /** The item that stands for the same row. */
  find(item: object): object | undefined {
    if (this.items.has(item)) return item
    const key = this.items.size === 0 ? undefined : identityOf(item)
    if (key === undefined) return undefined
    if (!this.#byKey) {
      this.#byKey = new Map()
      for (const member of this.items) this.#index(member)
    }
    return this.#byKey.get(key)
  }

  /** Adds an item, in place of another object for its row. It leaves no edit. */
  include(item: object): void {
    const present = this.find(item)
    if (present === item) return
    if (present) this.items.delete(present)
    this.items.add(item)
    this.#index(item)
    this.#list = undefined
  }

  exclude(item: object): void {
    const present = this.find(item)
    if (!present) return
    this.items.delete(present)
    this.#byKey?.delete(identityOf(present)!)
    this.#list = undefined
  }

  note(item: object, present: boolean, own: boolean): void {
    ;(this.edits ??= new Map()).set(item, { present, own, at: ++clock })
    if (own && !present) this.#leavers?.set(identityOf(item), item)
  }

  /** Forgets that this item, or another object for its row, was to be taken out. It says whether one was. */
  keep(item: object): boolean {
    if (!this.edits) return false
    const isLeaving = (each: object | undefined): boolean => {
      const edit = each && this.edits!.get(each)
      return edit !== undefined && edit.own && !edit.present
    }
    if (isLeaving(item)) return this.edits.delete(item)
    const key = identityOf(item)
    if (key === undefined) return false
    this.#leavers ??= new Map([...this.edits.keys()].filter(isLeaving).map(each => [identityOf(each), each]))
    return isLeaving(this.#leavers.get(key)) && this.edits.delete(this.#leavers.get(key)!)
  }

  reset(items: Iterable<object>): void {
    this.items = new Set(items)
    this.forgetKeys()
  }

  /** Call it when items may have been given keys. */
  forgetKeys(): void {
    this.#list = this.#byKey = this.#leavers = undefined
  }

  /** Takes on the items and edits of another. */
  imitate(other: Members): this {
    const { loaded, partial, replacing, seenThrough, items, edits } = other
    Object.assign(this, { loaded, partial, replacing, seenThrough, edits: edits && new Map(edits) })
    this.reset(items)
    return this
  }

  #index(item: object): void {
    const key = this.#byKey && identityOf(item)
    if (key !== undefined) this.#byKey!.set(key, item)
  }
}

/** The members of a value that is a `Collection`. */
export function membersIn(value: unknown): Members | undefined {
  return (value as { [MEMBERS]?: Members } | null | undefined)?.[MEMBERS]
}

/** The members of an entity's own collection, if it has one. */
export function membersOf(entity: object, relation: ToMany): Members | undefined {
  const members = membersIn((entity as Record<string, unknown>)[relation.name])
  return members?.owner === entity ? members : undefined
}
