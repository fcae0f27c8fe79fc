import type { LedgerEntry } from '../orm/changes/ledger.js'
import { isEntityOf, keyValue } from '../orm/entity/key-of.js'
import { membersOf } from '../orm/entity/members.js'
import { dataOf } from '../orm/entity/row-data.js'
import { targetOf } from '../orm/entity/two-way.js'
import type { Metadata } from '../orm/metadata/metadata.js'
import { checkFunctions, checkOptions } from '../orm/options.js'
import type { Orm } from '../orm/orm.js'
import type { Primary } from '../orm/query/filter-query.js'
import { Deferred } from '../orm/types/value-type.js'
import type { ChangeSet } from '../orm/unit-of-work/change-set.js'
import { rehearse } from '../orm/unit-of-work/flush.js'
import { Attempt } from '../state/attempt.js'
import { checkOrm } from '../state/lifecycle.js'
import { checkLifecycleOptions, SHARED_OPTIONS, type EntryOptions } from '../state/options.js'
import { describePlace, type Place } from '../state/walk.js'

/** One row that a lifecycle would write. */
export interface PlannedWrite {
  /** A soft delete is a `delete` that has `values`. */
  readonly operation: 'insert' | 'update' | 'upsert' | 'delete'
  /** The name of the entity, or for a pair of a many-to-many that of its relation, such as `Book.tags`. */
  readonly entity: string
  /** Absent where the database would choose it. */
  readonly key: Primary | undefined
  /** What would be written. A relation is its key, or the entity if that has none yet. */
  readonly values: Record<string, unknown>
  /** Where in state it was found. It is absent for what came through the entity manager, or by a cascade. */
  readonly foundIn: string | undefined
}

/** Runs `work` as a lifecycle, and returns what that would write, in order. Nothing is stored. */
export async function dryRun(
  orm: Orm,
  work: () => unknown,
  options: Omit<EntryOptions, 'retry'> = {},
): Promise<PlannedWrite[]> {
  checkOrm('dryRun', orm)
  checkFunctions('dryRun', { work }, true)
  checkOptions('dryRun', options, [...SHARED_OPTIONS, 'schema'])
  checkLifecycleOptions('dryRun', options)
  const { sandboxes, metadata } = orm.database
  let writes: PlannedWrite[] = []
  // The sandbox also takes back what forks and independent lifecycles inside `work` would commit.
  await sandboxes.run(() => {
    const attempt = new Attempt(orm, { ...options, independent: true })
    attempt.instead = async (transaction, walk) => {
      const flushed = transaction.ledger.flatMap(changesIn)
      const planned = await rehearse(attempt.session, transaction)
      const places = throughRelations(walk.places!, metadata)
      writes = [...flushed, ...planned].map(change => plannedWrite(change, places))
    }
    return attempt.run(work)
  }, false)
  return writes
}

function changesIn(entry: LedgerEntry): readonly ChangeSet[] {
  return entry === 'anything' || 'table' in entry ? [] : entry.filter(change => change.returned)
}

/** Adds the entities that relations lead to, each by its shortest way. */
function throughRelations(places: Map<object, Place>, metadata: Metadata): Map<object, Place> {
  for (const [entity, parent] of places) {
    for (const relation of metadata.of(entity).relations) {
      const key = relation.name
      const meet = (value: unknown, place: Omit<Place, 'value'>): void => {
        if (isEntityOf(relation.target, value) && !places.has(value)) places.set(value, { ...place, value })
      }
      if (relation.kind === 'toOne') meet(targetOf(entity, relation), { parent, key })
      else
        membersOf(entity, relation)?.list.forEach((item, at) =>
          meet(item, { parent: { value: entity, parent, key }, key: at }),
        )
    }
  }
  return places
}

function plannedWrite(
  { meta, operation, soft, cells, members, key }: ChangeSet,
  places: ReadonlyMap<object, Place>,
): PlannedWrite {
  const hasKey = meta.primaryKey.every(({ index }) => cells[index] !== undefined && !(cells[index] instanceof Deferred))
  const isNewRow = operation === 'insert' || operation === 'upsert'
  const place = members.map(({ state }) => places.get(state.entity)).find(Boolean)
  return {
    operation: soft
      ? 'delete'
      : key !== meta.primaryKey && operation === 'update'
        ? 'upsert'
        : (operation as PlannedWrite['operation']),
    entity: meta.name,
    key: hasKey ? (keyValue(meta, cells) as Primary) : undefined,
    values: dataOf(
      meta.columns.filter(column => isNewRow || !column.primary),
      cells,
    ),
    foundIn: place && describePlace(place),
  }
}
