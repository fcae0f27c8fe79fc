import { inspect } from 'node:util'
import { ValidationError } from '../errors.js'
import { metadataOf, unknownEntity } from '../metadata/metadata.js'
import type { ToMany } from '../metadata/model.js'
import type { FilterQuery, Primary } from '../query/filter-query.js'
import type { Loaded } from '../query/loaded.js'
import type { CollectionLoadOptions, FindOptions } from '../query/read-options.js'
import type { EntityDTO } from './data.js'
import { FutureKey, keyOf, keyValue } from './key-of.js'
import { managerFor, unitOfWorkFor } from './manager-for.js'
import { isNew } from './markers.js'
import { Members, MEMBERS, membersOf } from './members.js'
import { unwrap, type Reference } from './reference.js'
import { relatedEntity } from './related.js'
import { stateOf } from './state.js'
import { addItem, removeItem, replaceItems } from './two-way.js'

/** An item, its `Ref` or its primary key. */
type Item<T> = T | Reference<T> | Primary

/** A `Collection` that was populated. */
export type LoadedCollection<T> = Collection<T> & { readonly $: Collection<T>; get(): Collection<T> }

/** The entities of a one-to-many or a many-to-many. It can be changed without being loaded, but not read. */
export class Collection<out T, out Owner extends object = object> {
  readonly [index: number]: T
  /** Carries the type of the items; it is never set. */
  declare readonly '~items': T
  readonly #members: Members

  constructor(owner: Owner, items?: Iterable<T>) {
    this.#members = new Members(owner, undefined)
    if (items) this.set(items)
  }

  get owner(): Owner {
    return this.#members.owner as Owner
  }

  get length(): number {
    return this.count()
  }

  add(items: Item<T> | Iterable<Item<T>>, ...more: Item<T>[]): void {
    for (const item of this.#entities(items, more)) addItem(this.#members, item, false)
  }

  /** Takes items, or a function that picks them. It deletes their rows only under `orphanRemoval`. */
  remove(items: Item<T> | Iterable<Item<T>>, ...more: Item<T>[]): void
  remove(test: (item: T) => boolean): void
  remove(items: unknown, ...more: unknown[]): void {
    const chosen = typeof items === 'function' ? this.filter(items as (item: T) => boolean) : items
    for (const item of this.#entities(chosen, more)) removeItem(this.#members, item, false)
  }

  /** Replaces the items. If the collection is not loaded, the flush looks up what they replace. */
  set(items: Iterable<Item<T>>): void {
    replaceItems(this.#members, this.#entities(items, []), false)
  }

  removeAll(): void {
    this.set([])
  }

  /** With `fully`, whether its items are loaded too. */
  isInitialized(fully = false): boolean {
    const members = this.#members
    return (
      members.initialized &&
      (!fully || members.list.every(item => !stateOf(item).snapshot || stateOf(item).initialized))
    )
  }

  /** Whether it was loaded with a condition. */
  isPartial(): boolean {
    return this.#members.partial
  }

  /** Whether it was changed since it was last flushed. */
  isDirty(): boolean {
    return this.#members.replacing || (this.#members.edits?.size ?? 0) > 0
  }

  /** Reads the items unless they are loaded. Changes that wait for a flush stay. */
  async load<Hint extends string = never, Own extends T = T>(
    options?: CollectionLoadOptions<NoInfer<Own>, Hint>,
  ): Promise<LoadedCollection<Loaded<Own, Hint>>> {
    if (options || !isNew(stateOf(this.owner)))
      await managerFor(this.owner).loadCollection(this.owner, this.#relation(), options)
    return this as unknown as LoadedCollection<Loaded<Own, Hint>>
  }

  /** Reads the items even if they are loaded. */
  init<Hint extends string = never, Own extends T = T>(
    options?: CollectionLoadOptions<NoInfer<Own>, Hint>,
  ): Promise<LoadedCollection<Loaded<Own, Hint>>> {
    this.#members.seenThrough = undefined
    return this.load<Hint, Own>(options)
  }

  async loadItems<Hint extends string = never, Own extends T = T>(
    options?: CollectionLoadOptions<NoInfer<Own>, Hint>,
  ): Promise<Loaded<Own, Hint>[]> {
    return (await this.load<Hint, Own>(options)).getItems()
  }

  /** The number of items, from the database unless they are loaded. */
  async loadCount<Own extends T = T>(
    options: { refresh?: boolean; where?: FilterQuery<NoInfer<Own>> } = {},
  ): Promise<number> {
    const { initialized, partial, items } = this.#members
    if (initialized && !partial && !options.refresh && !options.where) return items.size
    return managerFor(this.owner).countCollection(this.owner, this.#relation(), options)
  }

  /** Reads some of the stored items, such as a page, and leaves the collection as it is. */
  async matching<Hint extends string = never, Own extends T = T>(
    options: FindOptions<NoInfer<Own>, Hint> & { where?: FilterQuery<NoInfer<Own>> },
  ): Promise<Loaded<Own, Hint>[]> {
    return (await managerFor(this.owner).findInCollection(this.owner, this.#relation(), options)) as Loaded<Own, Hint>[]
  }

  /** Without `check`, a collection that is not loaded gives what was added to it. */
  getItems(check = true): T[] {
    return [...this.#items(check)]
  }

  /** The primary keys of the items, or another of their properties. */
  getIdentifiers<Key = Primary>(property?: keyof T): Key[] {
    const { target } = this.#relation()
    return this.map(item => {
      if (property !== undefined) return item[property]
      const key = keyOf(target, item as object)
      return key?.some(cell => cell instanceof FutureKey) ? undefined : key && keyValue(target, key)
    }) as Key[]
  }

  /** Whether it holds this entity, or another object for its row. */
  contains(item: T | Reference<T>, check = true): boolean {
    if (check) this.#checkLoaded()
    return this.#members.find(unwrap(item) as object) !== undefined
  }

  count(): number {
    this.#checkLoaded()
    return this.#members.items.size
  }

  isEmpty(): boolean {
    return this.count() === 0
  }

  slice(start?: number, end?: number): T[] {
    return this.#items().slice(start, end)
  }

  exists(test: (item: T, index: number) => boolean): boolean {
    return this.#items().some(test)
  }

  find(test: (item: T, index: number) => boolean): T | undefined {
    return this.#items().find(test)
  }

  filter(test: (item: T, index: number) => boolean): T[] {
    return this.#items().filter(test)
  }

  map<Result>(convert: (item: T, index: number) => Result): Result[] {
    return this.#items().map(convert)
  }

  reduce<Result>(step: (result: Result, item: T, index: number) => Result, initial: Result): Result {
    return this.#items().reduce(step, initial)
  }

  /** The first item for each value of a property. */
  indexBy(property: keyof T): Record<string, T> {
    return Object.fromEntries(
      this.#items()
        .toReversed()
        .map(item => [String(item[property]), item]),
    )
  }

  /** The items as they are serialized. */
  toArray<Own extends T = T>(): EntityDTO<Own>[] {
    return this.map(item => (item as { toJSON(): EntityDTO<Own> }).toJSON())
  }

  toJSON(): object[] {
    return this.isInitialized() ? this.toArray() : []
  }

  [Symbol.iterator](): Iterator<T> {
    return this.#items().values()
  }

  /** @internal */
  get $(): this {
    this.#checkLoaded()
    return this
  }

  /** @internal */
  get(): this {
    return this.$
  }

  /** @internal */
  get [MEMBERS](): Members {
    return this.#members
  }

  /** @internal */
  [inspect.custom](): unknown {
    return this.isInitialized() ? this.#members.list : 'Collection (not loaded)'
  }

  #items(check = true): readonly T[] {
    if (check) this.#checkLoaded()
    return this.#members.list as T[]
  }

  #checkLoaded(): void {
    if (this.#members.initialized) return
    throw new ValidationError(
      'NOT_LOADED',
      `${this.#relation().label} is not loaded. Populate it, or await its load().`,
    )
  }

  #entities(first: unknown, more: readonly unknown[]): object[] {
    const isList =
      typeof first === 'object' && first !== null && Symbol.iterator in first && !(first instanceof Uint8Array)
    const given = [...(isList ? (first as Iterable<unknown>) : [first]), ...more]
    const relation = this.#findRelation()
    if (!relation) return given.map(unwrap) as object[]
    const unitOfWork = unitOfWorkFor(this.owner)
    return given.map(item => relatedEntity(relation, item, unitOfWork))
  }

  #findRelation(): ToMany | undefined {
    const members = this.#members
    const holdsThis = (relation: ToMany): boolean => membersOf(members.owner, relation) === members
    return (members.relation ??= metadataOf(members.owner)
      ?.relations.filter(relation => relation.kind === 'toMany')
      .find(holdsThis))
  }

  #relation(): ToMany {
    const relation = this.#findRelation()
    if (relation) return relation
    throw unknownEntity(`The owner of this collection, ${this.owner.constructor.name},`)
  }
}

// Only a name that a collection lacks gets this far, so `books[0]` costs the others nothing.
Object.setPrototypeOf(
  Collection.prototype,
  new Proxy(
    {},
    {
      get: (target, key, receiver: Collection<unknown>): unknown =>
        typeof key === 'string' && /^\d+$/.test(key)
          ? receiver.$[MEMBERS].list[Number(key)]
          : Reflect.get(target, key, receiver),
    },
  ),
)
