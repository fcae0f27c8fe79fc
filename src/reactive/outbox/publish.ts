import { isNew } from '../../orm/entity/markers.js'
import { stateOf, type EntityState } from '../../orm/entity/state.js'
import { TransactionStateError, ValidationError } from '../../orm/errors.js'
import type { Metadata } from '../../orm/metadata/metadata.js'
import { ambientSessions } from '../../orm/session/ambient.js'
import type { Session } from '../../orm/session/session.js'
import { isPlainObject } from '../../orm/types/value-type.js'
import { cellToStore } from '../../orm/metadata/cells.js'
import type { Orm } from '../../orm/orm.js'
import type { FilterQuery } from '../../orm/query/filter-query.js'
import { sql } from '../../orm/query/raw.js'
import { copyValue } from '../../orm/types/copy.js'
import { em } from '../../state/current.js'
import { checkOrm } from '../../state/lifecycle.js'
import { OutboxMessage } from './message.js'

/**
 * Stores a message with the running transaction, for a relay to deliver. It becomes JSON just before the commit, when
 * the entities in it have their keys. A function as the payload is called then.
 */
export function publish(topic: string, payload?: unknown): void {
  const session = innermostSession()
  session.checkOpen()
  session.checkWritable()
  const { transaction, database } = session
  cellToStore(database.metadata.get(OutboxMessage).properties.get('topic')!.columns[0]!, topic)
  if (!transaction) {
    throw new TransactionStateError(
      'NO_TRANSACTION',
      'publish() needs the transaction of a lifecycle or of em.transactional(). In onPersist, that is over.',
    )
  }
  const kept = mapEntities(copyValue(payload), database.metadata, state => ((state.leadsCopies = true), state.entity))
  transaction.lastRows.push(isRehearsal => {
    const value = typeof kept === 'function' ? (kept as () => unknown)() : kept
    return Object.assign(new OutboxMessage(), {
      topic,
      payload: isRehearsal ? value : mapEntities(value, database.metadata, asSaved),
    })
  })
}

/** A fork's `transactional`, or a hook of its flush, has a transaction apart from that of the lifecycle around it. */
function innermostSession(): Session {
  const own = em().currentSession()
  const inner = ambientSessions().findLast(session => session.database === own.database)
  return inner?.parent && !inner.merged ? inner : own
}

function asSaved(state: EntityState): object {
  if (state.successor) return asSaved(state.successor)
  if (!isNew(state)) return state.entity
  throw new ValidationError(
    'UNSAVED_RELATION',
    `Cannot publish a ${state.entity.constructor.name} that is not being saved. Put it in state, or publish plain data.`,
  )
}

function mapEntities(
  value: unknown,
  metadata: Metadata,
  replace: (state: EntityState) => object,
  way: unknown[] = [],
): unknown {
  // A cycle is left for JSON to refuse.
  if (typeof value !== 'object' || value === null || way.includes(value)) return value
  if (metadata.find(value)) return replace(stateOf(value))
  const inner = (item: unknown): unknown => mapEntities(item, metadata, replace, [...way, value])
  if (Array.isArray(value)) return value.map(inner)
  return isPlainObject(value)
    ? Object.fromEntries(Object.entries(value).map(([key, item]) => [key, inner(item)]))
    : value
}

/** Gives parked messages, all or some, a fresh start. It resolves to their number. */
export async function unpark(orm: Orm, where: FilterQuery<OutboxMessage> = {}): Promise<number> {
  checkOrm('unpark', orm)
  const query = orm.em
    .qb(OutboxMessage)
    .applyFilters(false)
    .update({ parkedAt: null, attempts: 0, availableAt: sql.now() })
  const chosen = typeof where === 'string' ? { id: where } : where
  query.where({ parkedAt: { $ne: null } }).andWhere(chosen)
  return (await query.execute('run')).affectedRows
}
