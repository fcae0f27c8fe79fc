import type { KeyValue, Primary } from '../query/filter-query.js'
import type { Markers } from './markers.js'

/** The names of the properties of `T` that can be stored: neither methods nor markers. */
export type EntityKey<T> = Exclude<
  { [Key in keyof T]-?: NonNullable<T[Key]> extends (...args: never[]) => unknown ? never : Key }[keyof T] & string,
  keyof Markers | '~plain'
>

/** The property that a type is taken to have as its primary key. */
export type KeyProperty<T> = keyof T & ('id' | 'uuid' | '_id')

// Matching these is quick, where matching the classes would have the compiler compare all their methods, in circles.
export type AnyCollection<Item> = { readonly '~items': Item }
export type AnyReference<Item> = { readonly '~entity': Item }

/** Carries the entity type that a `Loaded` was made from; it is never set. */
export type LoadedFrom<T> = { readonly '~plain'?: T }
type Plain<T> = '~plain' extends keyof T ? NonNullable<T['~plain']> : T

/** A value that has no properties for a condition or a path to go into. */
export type Leaf = KeyValue | boolean | null | undefined

/** Some or all of an entity's values, and markers. A relation takes an entity, its key, or its data. */
export type EntityData<T> = { [Key in EntityKey<T>]?: DataFor<T[Key]> | undefined } & Markers

type DataFor<Value> = Value extends Leaf
  ? Value
  : Value extends AnyCollection<infer Item>
    ? Value | readonly Related<Plain<Item>>[]
    : Value extends AnyReference<infer Item>
      ? Related<Plain<Item>>
      : Value extends readonly (infer Item)[]
        ? Value | readonly (Item extends Leaf ? Item : EntityData<Item>)[]
        : Value extends object
          ? Related<Plain<Value>>
          : Value

type Related<T> = T | AnyReference<T> | LoadedFrom<T> | Primary | EntityData<T>

/** An entity as it is serialized. A relation is its key unless it was populated. */
export type EntityDTO<T> = { [Key in keyof Pick<T, EntityKey<T>>]: Serialized<T[Key]> }

type Serialized<Value> = Value extends bigint
  ? string
  : Value extends AnyCollection<infer Item>
    ? EntityDTO<Item>[]
    : Value extends AnyReference<infer Item>
      ? EntityDTO<Item>
      : Value extends Leaf | readonly unknown[]
        ? Value
        : Value extends object
          ? EntityDTO<Value>
          : Value
