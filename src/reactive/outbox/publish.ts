import { TransactionStateError } from '../../orm/errors.js'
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
  const session = em().currentSession()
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
  const kept = copyValue(payload)
  transaction.lastRows.push(() =>
    Object.assign(new OutboxMessage(), {
      topic,
      payload: typeof kept === 'function' ? (kept as () => unknown)() : kept,
    }),
  )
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
