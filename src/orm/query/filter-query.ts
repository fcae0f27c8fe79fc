import type { AnyCollection, AnyReference, EntityKey, Leaf } from '../entity/data.js'
import type { Fragment } from './printer.js'

/** One part of a primary key. */
export type KeyValue = string | number | bigint | Date | Uint8Array

/** A primary key: its value, or for a composite key its values in the order of the definition. */
export type Primary = KeyValue | readonly (KeyValue | readonly KeyValue[])[]

/** A value as a condition may spell it. */
type Operand<Value> =
  (Value extends Date ? Date | string : Value extends bigint ? bigint | number | string : Value) | Fragment

interface Comparisons<Value, Condition> {
  $eq?: Value | null
  $ne?: Value | null
  $in?: readonly (Value | null)[] | Fragment
  $nin?: readonly (Value | null)[] | Fragment
  $gt?: Value
  $gte?: Value
  $lt?: Value
  $lte?: Value
  $exists?: boolean
  $not?: Condition
  $and?: readonly Condition[]
  $or?: readonly Condition[]
}

interface TextOperators {
  $like?: string | Fragment
  $ilike?: string | Fragment
  $re?: string | RegExp
  $fulltext?: string
}

interface ArrayOperators<Item> {
  $overlap?: readonly Item[]
  $contains?: readonly (Item extends Leaf ? Item : Partial<Item>)[]
  $contained?: readonly Item[]
  $size?: number | Comparisons<number, never>
  /** In JSON: one element satisfies this. */
  $elemMatch?: FilterValue<Item>
}

interface JsonOperators {
  $contains?: object
  $contained?: object
  $hasKey?: string
  $hasKeys?: readonly string[]
  $hasSomeKeys?: readonly string[]
}

interface CollectionOperators<Item> {
  $some?: ObjectQuery<Item>
  $none?: ObjectQuery<Item>
  $every?: ObjectQuery<Item>
  $size?: number | Comparisons<number, never>
}

/** The comparisons that a property of type `Value` allows. Several in one object must all hold. */
export type OperatorMap<Value> = Comparisons<Operand<Value>, FilterValue<Value>> &
  ([Value] extends [string] ? TextOperators : unknown) &
  ([Value] extends [readonly (infer Item)[]] ? ArrayOperators<Item> : unknown)

type Plain<Value> =
  Operand<Value> | null | readonly Operand<Value>[] | OperatorMap<Value> | ([Value] extends [string] ? RegExp : never)

type Related<T> = T | AnyReference<T> | Primary | Fragment

/** A related entity, an embeddable and a JSON object look alike to the compiler. */
type Nested<T, More> =
  Related<T> | readonly Related<T>[] | null | (Properties<T> & Comparisons<Related<T>, Nested<T, More>> & More)

/** A value, `null` for IS NULL, a list for `$in`, operators, or a condition on what the property holds. */
export type FilterValue<Value> = unknown extends Value
  ? unknown
  : [Value] extends [Leaf]
    ? Plain<Value>
    : [Value] extends [AnyCollection<infer Item>]
      ? Nested<Item, CollectionOperators<Item>>
      : [Value] extends [AnyReference<infer Item>]
        ? Nested<Item, unknown>
        : [Value] extends [readonly (infer Item)[]]
          ? Plain<Value> | (Item extends Leaf ? never : Properties<Item>)
          : Nested<Value, JsonOperators>

type Properties<T> = { [Key in EntityKey<T>]?: FilterValue<unknown extends T[Key] ? unknown : NonNullable<T[Key]>> } & {
  [fragment: symbol]: unknown
}

/** A condition on the properties of `T`. */
export type ObjectQuery<T> = Properties<T> & {
  $and?: readonly ObjectQuery<T>[]
  $or?: readonly ObjectQuery<T>[]
  $not?: ObjectQuery<T>
}

/** A condition, a primary key, a list of primary keys, or SQL. */
export type FilterQuery<T> = ObjectQuery<T> | Primary | readonly Primary[] | Fragment
