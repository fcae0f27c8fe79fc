// MikroORM needs most of these to tell which properties `create` requires. Here all are optional, so they say nothing.
import type { EntityData } from '../orm/entity/data.js'
import type { TypedProperty } from '../orm/types/custom.js'

export type { Primary } from '../orm/query/filter-query.js'

/** Marks a property that `create` does not need. */
export type Opt<T = unknown> = T
/** Marks a property that is `hidden`. */
export type Hidden<T = unknown> = T
/** What `create` takes. */
export type RequiredEntityData<T> = EntityData<T>
/** Any entity. */
export type AnyEntity<T = Dictionary> = Partial<T>
/** An object with any keys. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- programs rely on this default
export type Dictionary<T = any> = Record<string, T>
/** A class. */
export type Constructor<T = unknown> = new (...args: never[]) => T
/** What `Type.getColumnType` is given. */
export type EntityProperty = TypedProperty

/** The key under which a class lists the properties that `create` does not need. */
export const OptionalProps = Symbol('OptionalProps')
/** The key under which a class names its primary key. */
export const PrimaryKeyProp = Symbol('PrimaryKeyProp')
/** The key under which a class lists its hidden properties. */
export const HiddenProps = Symbol('HiddenProps')
/** The key under which a class lists its eager relations. */
export const EagerProps = Symbol('EagerProps')

/** The names for `strategy`, which refuses all but `select-in`. */
export const LoadStrategy = { SELECT_IN: 'select-in', JOINED: 'joined', BALANCED: 'balanced' } as const
/** The words that `populateWhere` takes. */
export const PopulateHint = { INFER: 'infer', ALL: 'all' } as const
