import type { LoadedCollection } from '../entity/collection.js'
import type { AnyCollection, AnyReference, EntityKey, KeyProperty, Leaf, LoadedFrom } from '../entity/data.js'
import type { Markers } from '../entity/markers.js'
import type { LoadedReference } from '../entity/reference.js'

/** What a path goes on into: the items of a collection, the entity of a `Ref`, or the value itself. */
export type Target<Value> =
  NonNullable<Value> extends AnyCollection<infer Item>
    ? Item
    : NonNullable<Value> extends AnyReference<infer Item>
      ? Item
      : NonNullable<Value>

/** `Path` if it leads through the properties of `T`, and otherwise the paths that do, for the compiler to suggest. */
export type AutoPath<T, Path extends string> = Path extends '*' | EntityKey<T>
  ? Path
  : Path extends `${infer First extends EntityKey<T>}.${infer Rest}`
    ? Target<T[First]> extends Leaf
      ? First
      : `${First}.${AutoPath<Target<T[First]>, Rest>}`
    : EntityKey<T>

type Head<Path extends string> = Path extends `${infer First}.${string}` ? First : Path
type Tail<Path extends string, Key> = Path extends '*'
  ? '*'
  : Path extends `${Key & string}.${infer Rest}`
    ? Rest
    : never
type Named<T, Path extends string> = ('*' extends Path ? EntityKey<T> : Head<Path>) & keyof T
type FieldsOf<Fields extends string, Key> = [Tail<Fields, Key>] extends [never] ? '*' : Tail<Fields, Key>
type Deep<Path extends string> = Path extends `${infer First}.${string}` ? First : never

type LoadedValue<Value, Hint extends string, Fields extends string, Excluded extends string> = Value extends
  Leaf | readonly unknown[]
  ? Value
  : Value extends AnyCollection<infer Item>
    ? LoadedCollection<Loaded<Item, Hint, Fields, Excluded>>
    : Value extends AnyReference<infer Item>
      ? LoadedReference<Loaded<Item, Hint, Fields, Excluded>>
      : Loaded<Value, Hint, Fields, Excluded>

type Opened<T, Keys extends keyof T, Hint extends string, Fields extends string, Excluded extends string> = {
  [Key in Keys]: LoadedValue<T[Key], Tail<Hint, Key>, FieldsOf<Fields, Key>, Tail<Excluded, Key>>
}

/** An entity with the relations in `Hint` populated, and with only `Fields`, less `Excluded`. */
export type Loaded<T, Hint extends string = never, Fields extends string = '*', Excluded extends string = never> = [
  Fields,
  Excluded,
] extends ['*', never]
  ? [Hint] extends [never]
    ? T
    : Opened<T, Named<T, Hint>, Hint, '*', never> & T & LoadedFrom<T>
  : Opened<T, Named<T, Hint | Deep<Fields>>, Hint, Fields, Excluded> &
      LoadedFrom<T> &
      Omit<
        '*' extends Fields ? T : Pick<T, Named<T, Fields> | KeyProperty<T> | (keyof Markers & keyof T)>,
        Excluded | Head<Hint> | Deep<Fields>
      >
