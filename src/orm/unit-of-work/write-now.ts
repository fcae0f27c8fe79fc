import { Reading } from '../query/reading.js'
import { createEntity } from '../entity/create.js'
import { isEntityOf, keyValue } from '../entity/key-of.js'
import { isNew } from '../entity/markers.js'
import { stateOf, type EntityState } from '../entity/state.js'
import { link } from '../entity/two-way.js'
import { ValidationError } from '../errors.js'
import type { EntityMetadata } from '../metadata/model.js'
import { checkOptions, invalidOption } from '../options.js'
import type { FilterSelection } from '../query/filters.js'
import type { Session } from '../session/session.js'
import { conflictRule, type UpsertOptions } from './conflict-rule.js'
import { flushNow } from './flush.js'
import { absorb } from './hydrate.js'

// `upsert` and `insert` write at once, and through the one write path: they make entities and flush them.

/** Flushes all that the session has, since its other changes may be to the same rows. */
export async function upsert(
  session: Session,
  meta: EntityMetadata,
  items: readonly object[],
  options: UpsertOptions<Record<string, unknown>> = {},
): Promise<object[]> {
  const rule = conflictRule(meta, options)
  const states = await writeNow(
    session,
    meta,
    items,
    { isApart: session.isInFlush, filters: options.filters },
    state => {
      state.entity.$forUpsert = true
      state.conflictRule = rule
    },
  )
  const { unitOfWork } = session
  const reading = new Reading(session, { cache: false, filters: options.filters })
  const entities = states.map(state => {
    const known = (state.snapshot && unitOfWork.known(meta, state.snapshot)) ?? state
    if (known === state || known.owner !== unitOfWork || !Object.isExtensible(known.entity)) return state.entity
    absorb(unitOfWork, known, state.snapshot!, 'merge')
    reading.notice(known)
    return known.entity
  })
  await reading.catchUp()
  return entities
}

/** Writes nothing else, and runs no hook. It returns the keys. */
export async function insert(
  session: Session,
  meta: EntityMetadata,
  items: readonly object[],
  options?: { filters?: FilterSelection },
): Promise<unknown[]> {
  checkOptions('insert', options, ['filters'])
  const states = await writeNow(
    session,
    meta,
    items,
    { isApart: true, isBare: true, filters: options?.filters },
    state => {
      if (!isNew(state))
        throw new ValidationError(
          'INVALID_VALUE',
          `Cannot insert this ${meta.name}: it is stored already, or has a marker.`,
        )
    },
  )
  session.unitOfWork.distrust(meta.table)
  return states.map(state => keyValue(meta, state.snapshot!))
}

interface Manner {
  /** In a unit of work of its own. */
  readonly isApart: boolean
  readonly isBare?: boolean
  readonly filters: FilterSelection | undefined
}

async function writeNow(
  outer: Session,
  meta: EntityMetadata,
  items: readonly object[],
  manner: Manner,
  mark: (state: EntityState) => void,
): Promise<EntityState[]> {
  if (!Array.isArray(items)) throw invalidOption('upsertMany and insertMany', 'data', 'an array')
  outer.checkOpen()
  return outer.exclusively(async () => {
    outer.checkOpen()
    const session = manner.isApart ? outer.withOwnUnitOfWork(outer.transaction, manner.isBare) : outer
    const { unitOfWork } = session
    const states: EntityState[] = []
    const made: EntityState[] = []
    session.filterSelection = manner.filters
    try {
      for (const item of items as object[]) {
        const state = stateOf(
          isEntityOf(meta, item)
            ? item
            : createEntity(
                meta,
                (manner.isBare ? item : { ...item, $forUpsert: true }) as Record<string, unknown>,
                unitOfWork,
              ),
        )
        if (!unitOfWork.tracked.has(state)) made.push(state)
        states.push(state)
        mark(state)
        unitOfWork.reached.delete(state)
        unitOfWork.track(state, unitOfWork.metadata.of(state.entity))
      }
      await flushNow(session)
    } catch (error) {
      // The caller is told that this failed, so a later flush must not try it again.
      for (const { entity, conflictRule } of states) if (conflictRule) entity.$forUpsert = undefined
      for (const state of made) abandon(session, state, !items.includes(state.entity))
      throw error
    } finally {
      session.filterSelection = undefined
      for (const state of states) state.conflictRule = undefined
    }
    if (session !== outer) handOver(session, outer, manner.isBare ? new Set(items) : undefined)
    return states
  })
}

function abandon({ unitOfWork }: Session, state: EntityState, isOurs: boolean): void {
  const meta = unitOfWork.tracked.get(state)
  if (state.snapshot) return
  unitOfWork.tracked.delete(state)
  for (const relation of isOurs ? (meta?.relations ?? []) : []) {
    if (relation.kind === 'toOne' && relation.inverse && !relation.mappedBy) link(state.entity, relation, undefined)
  }
}

/** What the caller holds is from now on like an entity that its own manager saved. */
function handOver(
  { unitOfWork: apart }: Session,
  { unitOfWork }: Session,
  only: ReadonlySet<object> | undefined,
): void {
  for (const [state, meta] of apart.tracked) {
    if (state.owner !== apart || !state.writer || only?.has(state.entity) === false) continue
    state.owner = unitOfWork
    unitOfWork.track(state, meta)
  }
  apart.end()
}
