import type { Markers } from './markers.js'

/** The names of the properties of `T` that can be stored: neither methods nor markers. */
export type EntityKey<T> = Exclude<
  { [Key in keyof T]-?: NonNullable<T[Key]> extends (...args: never[]) => unknown ? never : Key }[keyof T] & string,
  keyof Markers
>

/** Some or all of an entity's values, and markers. */
export type EntityData<T> = { [Key in EntityKey<T>]?: T[Key] | undefined } & Markers

/** An entity as it is serialized. */
export type EntityDTO<T> = { [Key in keyof Pick<T, EntityKey<T>>]: Serialized<T[Key]> }

type Serialized<Value> = Value extends bigint ? string : Value
