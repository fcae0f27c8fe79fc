import type { EntityKey } from '../entity/data.js'

/** One part of a primary key. */
export type KeyValue = string | number | bigint | Date | Uint8Array

/** A primary key: its value, or for a composite key its values in the order of the definition. */
export type Primary = KeyValue | readonly KeyValue[]

/** A value as a condition may spell it. */
type Operand<Value> = Value extends Date ? Date | string : Value extends bigint ? bigint | number | string : Value

/** The comparisons that a property of type `Value` allows. Several in one object must all hold. */
export type OperatorMap<Value> = {
  $eq?: Operand<Value> | null
  $ne?: Operand<Value> | null
  $in?: readonly (Operand<Value> | null)[]
  $nin?: readonly (Operand<Value> | null)[]
  $gt?: Operand<Value>
  $gte?: Operand<Value>
  $lt?: Operand<Value>
  $lte?: Operand<Value>
  $exists?: boolean
  $not?: FilterValue<Value>
} & ([Value] extends [string] ? { $like?: string; $ilike?: string; $re?: string } : unknown) &
  ([Value] extends [readonly unknown[]] ? { $overlap?: Value; $contains?: Value; $contained?: Value } : unknown)

/** A value, `null` for IS NULL, a list for `$in`, or operators. */
export type FilterValue<Value> = Operand<Value> | null | readonly Operand<Value>[] | OperatorMap<Value>

/** A condition on the properties of `T`. */
export type ObjectQuery<T> = { [Key in EntityKey<T>]?: FilterValue<NonNullable<T[Key]>> } & {
  $and?: readonly ObjectQuery<T>[]
  $or?: readonly ObjectQuery<T>[]
  $not?: ObjectQuery<T>
}

/** A condition, a primary key, or a list of primary keys. */
export type FilterQuery<T> = ObjectQuery<T> | Primary | readonly Primary[]
