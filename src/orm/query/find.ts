import { inspect } from 'node:util'
import type { Statement } from '../drivers/driver.js'
import type { EntityState } from '../entity/state.js'
import { NotFoundError, TransactionStateError, ValidationError } from '../errors.js'
import { rowKey } from '../metadata/cells.js'
import type { EntityMetadata } from '../metadata/metadata.js'
import { checkCount, checkOptions } from '../options.js'
import type { Session } from '../session/session.js'
import { isPlainObject, type Row } from '../types/value-type.js'
import { flush } from '../unit-of-work/flush.js'
import { absorb, hydrate } from '../unit-of-work/hydrate.js'
import type { FilterQuery } from './filter-query.js'
import { soleKey } from './keys.js'
import { rowLock, type LockMode } from './locks.js'
import type { QueryOrderMap } from './ordering.js'
import { byKeyStatement, countStatement, selectStatement } from './select.js'

export interface FindOneOptions<T> {
  orderBy?: QueryOrderMap<T> | readonly QueryOrderMap<T>[]
  /** Reads the row again even if the entity is loaded, and drops its unsaved changes. */
  refresh?: boolean
  /** Locks the rows. It needs a lifecycle or a transaction. */
  lockMode?: LockMode
}

export interface FindOptions<T> extends FindOneOptions<T> {
  limit?: number
  offset?: number
}

export interface FindAllOptions<T> extends FindOptions<T> {
  where?: FilterQuery<T>
}

export interface FindOneOrFailOptions<T> extends FindOneOptions<T> {
  /** Makes the error to throw in place of `NotFoundError`. */
  failHandler?: (entityName: string, where: unknown) => Error
}

const FIND_ONE_OPTIONS = ['orderBy', 'refresh', 'lockMode']

export async function find<T>(
  session: Session,
  meta: EntityMetadata,
  where: unknown,
  options: FindOptions<T> = {},
): Promise<T[]> {
  checkOptions('find', options, [...FIND_ONE_OPTIONS, 'limit', 'offset'])
  checkCount('find', 'limit', options.limit)
  checkCount('find', 'offset', options.offset)
  const lock = rowLock(options.lockMode)
  const statement = selectStatement(meta, where, { ...options, lock }, session.database.dialect)
  if (lock && !session.transaction) {
    throw new TransactionStateError(
      'NO_TRANSACTION',
      'A lock lasts until its transaction ends, so it needs a lifecycle or em.transactional().',
    )
  }
  if (session.unitOfWork.waiting.has(meta)) await flushBeforeQuery(session)
  const rows = await readRows(session, meta, statement, lock ? 'write' : 'read')
  // What was read before the lock was taken may be out of date, and bringing it up to date is the point of a lock.
  return hydrate(session.unitOfWork, meta, rows, options.refresh ? 'overwrite' : lock ? 'merge' : 'none') as T[]
}

export async function findOne<T>(
  session: Session,
  meta: EntityMetadata,
  where: unknown,
  options?: FindOneOptions<T>,
): Promise<T | null> {
  checkOptions('findOne', options, FIND_ONE_OPTIONS)
  if (isPlainObject(where) && Object.keys(where).length === 0) {
    throw new ValidationError(
      'INVALID_CONDITION',
      `findOne needs a condition. For any one ${meta.name}, use find with a limit.`,
    )
  }
  const key = options?.lockMode || options?.orderBy ? undefined : soleKey(meta, where)
  if (!key) return (await find(session, meta, where, { ...options, limit: 1 }))[0] ?? null

  const { unitOfWork, database } = session
  const lookUp = (): EntityState | undefined =>
    options?.refresh ? undefined : unitOfWork.lookUp(meta, rowKey(meta.primaryKey, key))
  if (unitOfWork.waiting.has(meta) && !lookUp()) await flushBeforeQuery(session)
  const known = lookUp()
  if (known) return known.entity as T
  const rows = await readRows(session, meta, byKeyStatement(meta, key, database.dialect), 'read')
  return (hydrate(unitOfWork, meta, rows, options?.refresh ? 'overwrite' : 'none')[0] ?? null) as T | null
}

export async function findOneOrFail<T>(
  session: Session,
  meta: EntityMetadata,
  where: unknown,
  { failHandler, ...options }: FindOneOrFailOptions<T> = {},
): Promise<T> {
  const entity = await findOne(session, meta, where, options)
  if (entity) return entity
  throw (
    failHandler?.(meta.name, where) ??
    new NotFoundError(`${meta.name} not found (${inspect(where, { breakLength: Infinity })})`)
  )
}

export async function count(session: Session, meta: EntityMetadata, where: unknown): Promise<number> {
  const statement = countStatement(meta, where, session.database.dialect)
  if (session.unitOfWork.waiting.has(meta)) await flushBeforeQuery(session)
  const { rows } = await session.read(statement)
  return Number((rows[0] as Row)[0])
}

/** Reads the row of a stored entity into that very object, and says whether there is one. */
export async function reload(session: Session, state: EntityState): Promise<boolean> {
  const meta = session.database.metadata.of(state.entity)
  const [row] = await readRows(session, meta, byKeyStatement(meta, state.snapshot!, session.database.dialect), 'read')
  if (row && Object.isExtensible(state.entity)) absorb(state, meta, row, false)
  return row !== undefined
}

/** A query sees what `persist` and `remove` have scheduled. Once writes are over, there is nothing left to flush. */
export async function flushBeforeQuery(session: Session): Promise<void> {
  if (session.isOpen) await flush(session)
}

async function readRows(
  session: Session,
  meta: EntityMetadata,
  statement: Statement,
  effect: 'read' | 'write',
): Promise<Row[]> {
  const { rows } = await session[effect](statement)
  return session.database.dialect.readRows(meta.columns, rows)
}
