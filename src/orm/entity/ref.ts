import type { EntityClass } from '../metadata/definition.js'
import { metadataOfClass } from '../metadata/metadata.js'
import type { Primary } from '../query/filter-query.js'
import { ambientSessions } from '../session/ambient.js'
import { keyRow } from './key-of.js'
import { Reference, type Ref } from './reference.js'
import { referenceTo } from './related.js'

type Named<T> = EntityClass<T> | { readonly class: EntityClass<T> }

/** An entity that has only its key, for a relation. It needs no entity manager and no query. */
export function rel<T extends object>(entity: Named<T>, key: Primary): T {
  const meta = metadataOfClass(entity)
  const session = ambientSessions().findLast(({ database }) => database.metadata.all.includes(meta))
  return referenceTo(meta, keyRow(meta, key), session?.unitOfWork) as T
}

/** The `Ref` of an entity, or of the row with a key. */
export function ref<T extends object>(entity: Named<T>, key: Primary): Ref<T>
export function ref<T extends object>(entity: T | Ref<T>): Ref<T>
export function ref<T extends object, Empty extends null | undefined>(entity: T | Ref<T> | Empty): Ref<T> | Empty
export function ref(entity: object | null | undefined, key?: Primary): unknown {
  return entity && Reference.create(key === undefined ? entity : rel(entity as Named<object>, key))
}
