import { keyOf } from '../entity/key-of.js'
import { ensureMembers } from '../entity/set-collection.js'
import { stateOf } from '../entity/state.js'
import { ValidationError } from '../errors.js'
import type { EntityMetadata, ToMany } from '../metadata/model.js'
import { checkOptions } from '../options.js'
import type { Session } from '../session/session.js'
import type { Row } from '../types/value-type.js'
import { absorb } from '../unit-of-work/hydrate.js'
import { printCondition, printLink, printVisible } from './conditions.js'
import { mergeHints, readHint, selectionFor } from './hints.js'
import { keySubject } from './key-conditions.js'
import { checkVersion, LockMode, rowLock } from './locks.js'
import { complete, loadCollections, populateResult } from './populate.js'
import { all, whereClause, type Fragment } from './printer.js'
import { RawFragment } from './raw.js'
import { LOAD_OPTIONS, type ReadOptions } from './read-options.js'
import { Reading } from './reading.js'
import { printKeys, rootOf, selectStatement } from './select.js'

// Loads that start from entities which the caller holds.

export async function populateEntities(
  session: Session,
  entities: readonly object[],
  populate: unknown,
  options: ReadOptions = {},
): Promise<void> {
  checkOptions('populate', options, [...LOAD_OPTIONS, 'where', 'orderBy'])
  const { metadata } = session.database
  const { where, ...rest } = options
  for (const meta of new Set(entities.map(entity => metadata.of(entity).table.root))) {
    const hint = readHint(meta, { populateWhere: where, ...rest, populate })
    const reading = new Reading(session, rest)
    // Here `refresh` is about the relations: the entities themselves keep their unsaved changes.
    const own = rest.refresh ? new Reading(session, { ...rest, refresh: false }) : reading
    const found = await complete(
      own,
      meta,
      entities.filter(entity => metadata.of(entity).table === meta.table),
      hint,
      false,
    )
    await populateResult(reading, meta, found, hint)
    await own.finish()
  }
}

/** Reads an entity's row into that very object unless it has it, and says whether the row is there and visible. */
export async function loadInto(session: Session, entity: object, options: ReadOptions = {}): Promise<boolean> {
  checkOptions('load', options, LOAD_OPTIONS)
  const meta = session.database.metadata.of(entity)
  const hint = readHint(meta, options)
  const reading = new Reading(session, options)
  const found = await complete(reading, meta, [entity], hint, true)
  await populateResult(reading, meta, found, hint)
  return found.length > 0
}

/** Reads again all that an entity has loaded of its row, and drops its unsaved changes. */
export async function refresh(session: Session, entity: object, options: ReadOptions = {}): Promise<boolean> {
  const meta = session.database.metadata.of(entity)
  const row = storedRow(meta, entity, 'refresh')
  const lazy = meta.columns.filter(
    column => column.lazy && (row[column.index] ?? Reflect.get(entity, column.property)) !== undefined,
  )
  const collections = meta.relations
    .filter(relation => relation.kind === 'toMany')
    .filter(relation => {
      const members = ensureMembers(entity, relation)
      if (members.replacing) members.loaded = !(members.replacing = false)
      return members.loaded || members.edits
    })
  const populate = [
    ...(options.populate === true ? ['*'] : ((options.populate || []) as string[])),
    ...lazy.map(column => column.property),
    ...collections.map(({ name }) => name),
  ]
  const { hint } = stateOf(entity)
  const found = await loadInto(session, entity, { ...options, populate, refresh: true })
  stateOf(entity).hint = mergeHints(hint, readHint(meta, { populate: options.populate }))
  return found
}

export async function loadCollection(
  session: Session,
  owner: object,
  relation: ToMany,
  options: ReadOptions = {},
): Promise<void> {
  checkOptions('load', options, [...LOAD_OPTIONS, 'where', 'orderBy'])
  const plain = readHint(relation.target, options)
  const hint = { ...plain, where: options.where, orderBy: options.orderBy }
  const reading = new Reading(session, options)
  const items = await loadCollections(reading, relation, [owner], hint)
  await populateResult(reading, relation.target, items, plain)
  const state = stateOf(owner)
  if (state.hint) state.hint = mergeHints(state.hint, { children: new Map([[relation.name, plain]]) })
}

/** The condition that the stored items of a collection satisfy. */
export function inCollection(session: Session, owner: object, relation: ToMany, where: unknown = {}): Fragment {
  session.unitOfWork.checkSchema(stateOf(owner), relation.source, 'load')
  const { target, mappedBy, onward } = relation
  return new RawFragment((printer, alias) => {
    const source = { meta: target, alias }
    const holder = onward ? { meta: mappedBy.source, alias: printer.alias() } : source
    const owned = keySubject(printer, holder, mappedBy.columns, mappedBy.target).compare('$eq', owner)
    const belongs = onward
      ? `exists (select 1 from ${printer.from(holder)}${whereClause([owned, printLink(printer, holder, onward, source), printVisible(printer, holder)])})`
      : owned
    return all([belongs, printCondition(printer, source, relation.where ?? {}), printCondition(printer, source, where)])
  })
}

export async function lock(
  session: Session,
  entity: object,
  mode: LockMode,
  options: ReadOptions = {},
): Promise<boolean> {
  checkOptions('lock', options, ['lockVersion', 'filters', 'logging', 'loggerContext'])
  const meta = session.database.metadata.of(entity)
  storedRow(meta, entity, 'lock')
  const state = stateOf(entity)
  session.unitOfWork.checkSchema(state, meta, 'load')
  const reading = new Reading(session, options)
  const hint = readHint(meta, undefined)
  if (mode === LockMode.OPTIMISTIC) {
    const [found] = await complete(reading, meta, [entity], hint, false)
    if (found) checkVersion(meta, entity, options.lockVersion)
    return found !== undefined
  }
  const kind = rowLock(session, mode)
  if (!kind) return true
  const source = rootOf(meta)
  const select = await reading.print(printer =>
    selectStatement(printer, source, selectionFor(meta, hint), {
      conditions: [printKeys(printer, source, meta.primaryKey, [keyOf(meta, entity)!])],
      lock: kind,
    }),
  )
  const [row] = await reading.rows(select, 'write')
  if (!row || !Object.isExtensible(entity)) return row !== undefined
  absorb(session.unitOfWork, state, row, 'renew')
  reading.notice(state)
  await reading.finish()
  return true
}

function storedRow(meta: EntityMetadata, entity: object, verb: string): Row {
  const { snapshot, ancestry } = stateOf(entity)
  const row = snapshot ?? ancestry?.snapshot
  if (row) return row
  throw new ValidationError('NOT_MANAGED', `Cannot ${verb} this ${meta.name}: it was never stored.`)
}
