import type { Observable } from 'rxjs'
import type { RowChange } from '../orm/changes/ledger.js'
import type { AnyCollection, AnyReference, EntityKey, KeyProperty, Leaf } from '../orm/entity/data.js'
import { keyValue } from '../orm/entity/key-of.js'
import { dataOf } from '../orm/entity/row-data.js'
import type { EntityName } from '../orm/metadata/entity-schema.js'
import { invalidOption } from '../orm/options.js'
import type { Orm } from '../orm/orm.js'
import type { Primary } from '../orm/query/filter-query.js'
import { isPlainObject, type Row } from '../orm/types/value-type.js'
import { detach } from '../state/detach.js'
import { checkOrm } from '../state/lifecycle.js'
import { Harmless } from './observable.js'

/** What a commit has done to one row. It is frozen plain data, in which a relation is its key. */
export type Change<T = Record<string, unknown>> = {
  /** The name of the entity. */
  readonly entity: string
  readonly key: KeyOf<T>
  /** For an entity with `schema: '*'`: the one that the row is in. */
  readonly schema?: string
} & (
  | { readonly type: 'insert'; readonly before: undefined; readonly after: RowData<T> }
  /** A native update has no `before`. */
  | { readonly type: 'update'; readonly before: RowData<T> | undefined; readonly after: RowData<T> }
  | { readonly type: 'delete'; readonly before: RowData<T>; readonly after: undefined }
)

type KeyOf<T> = [KeyProperty<T>] extends [never]
  ? Primary
  : string extends keyof T
    ? Primary
    : Stored<T[KeyProperty<T>]>

type RowData<T> = {
  readonly [Key in EntityKey<T> as NonNullable<T[Key]> extends AnyCollection<unknown> ? never : Key]?: Stored<T[Key]>
}

type Stored<Value> = Value extends Leaf
  ? Value
  : Value extends AnyReference<infer Target>
    ? KeyOf<Target>
    : [KeyProperty<Value>] extends [never]
      ? Value
      : KeyOf<Value>

/** The committed changes of all entities, or of one and its subclasses. Filters do not apply. It completes on `orm.close`. */
export function changes$<T extends object = Record<string, unknown>>(
  orm: Orm,
  entityName?: EntityName<T>,
): Observable<Change<T>> {
  checkOrm('changes$', orm)
  const { metadata, feed } = orm.database
  const wanted = new Set(entityName === undefined ? metadata.all : metadata.covering(entityName))
  const tables = new Set([...wanted].map(meta => meta.table))
  return new Harmless<Change<T>>(subscriber =>
    feed.subscribe({
      wantsRows: table => tables.has(table),
      onCommit: detach(({ rows, schema }) => {
        for (const row of rows) if (wanted.has(row.meta)) subscriber.next(changeOf(row, schema) as Change<T>)
      }),
      onClose: () => subscriber.complete(),
    }),
  )
}

/** Resolves once the present subscribers hear of the commits of other processes. */
export async function whenListening(orm: Orm): Promise<void> {
  checkOrm('whenListening', orm)
  const { listening } = orm.database.feed
  if (!listening) throw invalidOption('whenListening', 'orm', 'one that has the option "notify", and a subscriber')
  await listening
}

/** Each subscriber gets values of its own, since a Date or a Buffer cannot be frozen. */
function changeOf({ meta, type, key, before, after }: RowChange, schema: string | undefined): object {
  const columns = meta.columns.filter(column => !column.derived)
  const data = (row: Row | undefined): object | undefined => row && dataOf(columns, row)
  const place = meta.table.schema === '*' && { schema }
  return frozen({
    type,
    ...place,
    entity: meta.name,
    key: keyValue(meta, key),
    before: data(before),
    after: data(after),
  })
}

function frozen<Value>(value: Value): Value {
  if (!Array.isArray(value) && !isPlainObject(value)) return value
  for (const inner of Object.values(value)) frozen(inner)
  return Object.freeze(value)
}
