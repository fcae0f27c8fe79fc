import { inspect } from 'node:util'
import { NotFoundError, ValidationError } from '../errors.js'
import type { EntityMetadata } from '../metadata/model.js'
import { checkCount, checkOptions } from '../options.js'
import type { Session } from '../session/session.js'
import { isPlainObject, type Cell, type Row } from '../types/value-type.js'
import { identity, rowsByKey } from './batched-rows.js'
import { printCondition } from './conditions.js'
import { readHint, selectionFor } from './hints.js'
import { soleKey } from './key-conditions.js'
import { checkVersion, LockMode, rowLock } from './locks.js'
import { findingTerms } from './ordering.js'
import { complete, populateResult } from './populate.js'
import { FIND_OPTIONS, LOAD_OPTIONS, QUERY_OPTIONS, type ReadOptions } from './read-options.js'
import { Reading } from './reading.js'
import { countStatement, rootOf, selectStatement } from './select.js'

const FIND_ONE_OPTIONS = [...LOAD_OPTIONS, 'orderBy', 'lockMode', 'lockVersion']

export async function find(
  session: Session,
  meta: EntityMetadata,
  where: unknown,
  options: ReadOptions = {},
): Promise<object[]> {
  checkOptions('find', options, FIND_OPTIONS)
  const { limit, offset, orderBy } = options
  checkCount('find', 'limit', limit)
  checkCount('find', 'offset', offset)
  const lock = rowLock(session, options.lockMode)
  const hint = readHint(meta, options, where)
  const reading = new Reading(session, options)
  const source = rootOf(meta)
  const select = await reading.prepare(printer =>
    selectStatement(printer, source, selectionFor(meta, hint), {
      conditions: [printCondition(printer, source, where)],
      terms: findingTerms(printer, source, orderBy),
      limit,
      offset,
      lock,
    }),
  )
  const signature = await reading.signature(meta)
  const rows = await reading.rows(select, lock ? 'write' : 'read')
  // What was read before the lock was taken may be out of date, and bringing it up to date is the point of a lock.
  const entities = reading.entities(meta, rows, hint, signature, lock ? 'renew' : 'none')
  await populateResult(reading, meta, entities, hint)
  return entities
}

export async function findOne(
  session: Session,
  meta: EntityMetadata,
  where: unknown,
  options?: ReadOptions,
): Promise<object | null> {
  checkOptions('findOne', options, FIND_ONE_OPTIONS)
  if (isPlainObject(where) && Reflect.ownKeys(where).length === 0) {
    throw new ValidationError(
      'INVALID_CONDITION',
      `findOne needs a condition. For any one ${meta.name}, use find with a limit.`,
    )
  }
  if (options?.lockMode === LockMode.OPTIMISTIC || options?.lockVersion !== undefined) {
    const { lockMode, lockVersion, ...rest } = options
    const entity = await findOne(session, meta, where, {
      ...rest,
      lockMode: lockMode === LockMode.OPTIMISTIC ? undefined : lockMode,
    })
    if (entity) checkVersion(meta, entity, lockVersion)
    return entity
  }
  const key = options?.lockMode || options?.orderBy ? undefined : soleKey(meta, where)
  return key
    ? findByKey(session, meta, key, options)
    : ((await find(session, meta, where, { ...options, limit: 1 }))[0] ?? null)
}

async function findByKey(
  session: Session,
  meta: EntityMetadata,
  key: Cell[],
  options: ReadOptions | undefined,
): Promise<object | null> {
  const { unitOfWork } = session
  const hint = readHint(meta, options)
  const reading = new Reading(session, options)
  const id = identity(meta, key)
  const signature = reading.filters.concern(meta) ? await reading.signature(meta) : ''
  const lookUp = (): object | undefined =>
    options?.refresh ? undefined : unitOfWork.lookUp(meta, id, signature)?.entity
  if (!lookUp() && session.wantsFlush([meta.table], options?.flushMode)) await session.em.flush()

  let entity = lookUp()
  if (!entity) {
    const row = (await rowsByKey(reading, meta, [key], hint)).get(id)
    entity = row && reading.entities(meta, [row], hint, signature)[0]
  } else if (hint.lazy ?? hint.all) {
    ;[entity] = await complete(reading, meta, [entity], hint, false)
  }
  const populated = entity && populateResult(reading, meta, [entity], hint)
  if (populated) await populated
  return entity ?? null
}

export async function findOneOrFail(
  session: Session,
  meta: EntityMetadata,
  where: unknown,
  {
    failHandler = session.database.defaults.findOneOrFailHandler,
    ...options
  }: ReadOptions & { failHandler?: (entityName: string, where: unknown) => Error | Promise<Error> } = {},
): Promise<object> {
  const entity = await findOne(session, meta, where, options)
  if (entity) return entity
  throw (
    (await failHandler?.(meta.name, where)) ??
    new NotFoundError(`${meta.name} not found (${inspect(where, { breakLength: Infinity })})`)
  )
}

export async function count(
  session: Session,
  meta: EntityMetadata,
  where: unknown,
  options?: ReadOptions,
): Promise<number> {
  checkOptions('count', options, QUERY_OPTIONS)
  const reading = new Reading(session, options)
  const source = rootOf(meta)
  const statement = await reading.prepare(printer =>
    countStatement(printer, source, [printCondition(printer, source, where)]),
  )
  const { rows } = await reading.send(statement)
  return Number((rows[0] as Row)[0])
}

/** The part of a finder's options that a count of the same rows takes. */
export function countOptions(options: ReadOptions = {}): ReadOptions {
  const { filters, cache, connectionType, logging, loggerContext } = options
  const flushMode = options.disableIdentityMap ? 'commit' : options.flushMode
  return { filters, cache, flushMode, connectionType, logging, loggerContext }
}
