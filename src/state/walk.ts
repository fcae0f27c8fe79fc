import { isMap, isNativeError, isPromise, isSet } from 'node:util/types'
import { Collection } from '../orm/entity/collection.js'
import { Reference } from '../orm/entity/reference.js'
import { knownState } from '../orm/entity/state.js'
import { unknownEntity, type Metadata } from '../orm/metadata/metadata.js'
import { Cursor } from '../orm/query/cursor.js'
import { isPlainObject } from '../orm/types/value-type.js'

/** Teaches the walk another kind of container: it returns the values inside, or nothing for any other object. */
export type ContainerReader = (value: object) => Iterable<unknown> | undefined

/** A value, and the way to it. */
export interface Place {
  readonly value: object
  readonly parent: Place | undefined
  readonly key: PropertyKey
}

/** Finds the entities in some values. It uses a stack, not recursion, and looks at each object once. */
export class Walk {
  /** In the order in which they sit in state, and as often. */
  readonly entities: object[] = []
  /** Where each entity was first met, if that is wanted. */
  places: Map<object, Place> | undefined
  /** The Promises whose values are not known yet. */
  readonly pending: Place[] = []
  /** The errors in `Left`s. */
  readonly failures: Error[] = []
  readonly #seen = new Set<object>()

  constructor(
    readonly metadata: Metadata,
    readonly readers: readonly ContainerReader[],
    readonly resolved: ReadonlyMap<object, unknown>,
  ) {}

  visit(value: unknown, key: PropertyKey, parent?: Place): this {
    if (typeof value !== 'object' || value === null) return this
    const stack: Place[] = [{ value, parent, key }]
    for (let place = stack.pop(); place; place = stack.pop()) {
      const children = this.#enter(place)
      while (children?.length) stack.push(children.pop()!)
    }
    return this
  }

  #enter(place: Place): Place[] | undefined {
    const { value } = place
    const meta = this.metadata.recognise(value)
    if (meta && this.places && !this.places.has(value)) this.places.set(value, place)
    if (meta) return void this.entities.push(value)
    if (this.#seen.has(value)) return undefined
    this.#seen.add(value)

    const children: Place[] = []
    this.#eachChild(place, (child, key) => {
      if (typeof child !== 'object' || child === null) return
      // A long list of entities needs no places, as long as that keeps the order.
      if (children.length === 0 && !this.places && this.metadata.recognise(child)) this.entities.push(child)
      else children.push({ value: child, parent: place, key })
    })
    return children
  }

  #eachChild(place: Place, add: (child: unknown, key: PropertyKey) => void): void {
    const { value } = place
    let position = 0
    const addNext = (child: unknown): void => add(child, position++)
    for (const read of this.readers) {
      const contents = read(value)
      if (!contents) continue
      for (const child of contents) addNext(child)
      return
    }

    if (Array.isArray(value)) return eachElement(value, add)
    if (isMap(value)) return Map.prototype.forEach.call(value, addNext)
    if (isSet(value)) return Set.prototype.forEach.call(value, addNext)
    if (isPromise(value))
      return this.resolved.has(value) ? add(this.resolved.get(value), '(awaited)') : void this.pending.push(place)
    if (value instanceof Reference) return addNext(value.unwrap())
    if (value instanceof Collection)
      return [value.owner as object, ...(value.getItems(false) as unknown[])].forEach(addNext)
    if (value instanceof Cursor) return value.items.forEach(addNext)
    if (!isPlainObject(value)) {
      // It went through `entityConstructor`, so it is meant to be saved.
      if (knownState(value)) throw unknownEntity(value.constructor.name)
    } else if (dataAt(value, '_tag') === 'Left' && Object.hasOwn(value, 'left')) {
      const left = dataAt(value, 'left')
      if (left instanceof Error || isNativeError(left)) this.failures.push(left)
    } else {
      // `Some` and `Right` are plain objects too.
      for (const key of Reflect.ownKeys(value)) add(dataAt(value, key), key)
    }
  }
}

/** Reads a property without running a getter. */
function dataAt(object: object, key: PropertyKey): unknown {
  return Object.getOwnPropertyDescriptor(object, key)?.value
}

function eachElement(array: unknown[], add: (child: unknown, key: PropertyKey) => void): void {
  let index = 0
  for (; index < array.length && index in array; index++) add(dataAt(array, index), index)
  if (index === array.length) return
  // A sparse array may be billions long.
  for (const key of Object.keys(array).slice(index)) add(dataAt(array, key), key)
}

/** `div container 2.lines[0]`, for messages. */
export function describePlace(place: Place): string {
  const steps: string[] = []
  let current = place
  for (; current.parent; current = current.parent) {
    steps.push(typeof current.key === 'number' ? `[${current.key}]` : `.${String(current.key)}`)
  }
  const path = steps.length > 20 ? [...steps.slice(0, 10), '…', ...steps.slice(-10)] : steps
  return String(current.key) + (path.length > 0 ? `, at ${path.reverse().join('')}` : '')
}
