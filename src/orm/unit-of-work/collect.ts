import { identityOf, insertedOriginal } from '../entity/key-of.js'
import { intentOf, isRemoval, type Intent } from '../entity/markers.js'
import type { EntityState } from '../entity/state.js'
import { ConflictingWritesError } from '../errors.js'
import { rowKey, type RowKey } from '../metadata/cells.js'
import type { EntityMetadata } from '../metadata/model.js'
import { sameCell, type Cell, type Row } from '../types/value-type.js'
import { ChangeSet, type Member } from './change-set.js'
import { diff, primaryKeyOf } from './diff.js'
import { KeyMap } from './key-map.js'
import { RowMap } from './row-map.js'
import type { UnitOfWork } from './unit-of-work.js'

interface Candidate {
  readonly state: EntityState
  readonly meta: EntityMetadata
  readonly intent: Exclude<Intent, 'skip'>
}

/** What a flush has concluded beyond what the entities ask for themselves. */
export interface Verdicts {
  /** For orphans, and for what a cascade has reached. */
  intentFor(state: EntityState): Intent | undefined
  stampFor(state: EntityState, meta: EntityMetadata): Cell
}

/**
 * Finds what must be written: one change set for each row, however many objects stand for it.
 * @param writer the transaction that will write them
 */
export function collectChanges(unitOfWork: UnitOfWork, writer: object, verdicts: Verdicts): ChangeSet[] {
  const purged: Candidate[] = []
  const deleted: Candidate[] = []
  const others: Candidate[] = []
  unitOfWork.tracked.forEach((state, meta) => {
    const intent = verdicts.intentFor(state) ?? intentOf(state)
    if (intent === 'skip' && !state.gone) return
    if (state.writer?.pending && state.writer !== writer) throw writtenElsewhere(meta)
    unitOfWork.checkSchema(state, meta, 'save')
    if (intent === 'skip' || (intent === 'save' && isClean(state, meta))) return
    ;(intent === 'purge' ? purged : intent === 'delete' ? deleted : others).push({ state, meta, intent })
  })
  if (purged.length + deleted.length + others.length === 0) return []

  const collector = new Collector(unitOfWork, verdicts)
  // Deletions go first, because they change what other objects with the same key mean.
  for (const group of [purged, deleted, others])
    group.forEach(({ state, meta, intent }) => collector.add(state, meta, intent))
  return collector.changes
}

/** Whether an entity's columns surely need no write. */
export function isClean(state: EntityState, meta: EntityMetadata): boolean {
  if (state.snapshot) return !state.gone && meta.accessors.unchanged(state.entity, state.snapshot)
  return (
    state.ancestry?.certain === true &&
    !state.patched &&
    meta.accessors.unchanged(state.entity, state.ancestry.snapshot)
  )
}

class Collector {
  readonly changes: ChangeSet[] = []
  readonly #unitOfWork: UnitOfWork
  readonly #verdicts: Verdicts
  readonly #deletions = new RowMap<ChangeSet>()
  readonly #writes = new RowMap<ChangeSet>()
  readonly #byUniqueKey = new Map<object, KeyMap<ChangeSet>>()

  constructor(unitOfWork: UnitOfWork, verdicts: Verdicts) {
    this.#unitOfWork = unitOfWork
    this.#verdicts = verdicts
  }

  add(state: EntityState, meta: EntityMetadata, intent: Exclude<Intent, 'skip'>): void {
    const unitOfWork = this.#unitOfWork
    const values = meta.accessors.read(state.entity)
    const given = primaryKeyOf(state, meta, values, isRemoval(intent))
    const inserted = state.replaces && this.#followOriginal(state, meta, given)
    const identity = rowKey(meta.primaryKey, given)
    const known = unitOfWork.identities.get(meta, identity)
    const original = known?.standsForRow ? known : undefined
    const baseline = inserted ?? this.#baseline(state, meta, identity, original)
    if (!baseline && intent === 'save' && !state.gone) checkNotSucceeded(state, meta, identity)
    const outdated = !original || original.snapshot !== baseline || original.owner !== unitOfWork || original.stale
    // A marker on an object that was never read proves nothing, whatever else has been loaded.
    const isCopy = state.ancestry !== undefined && state.ancestry.certain
    const trusted = unitOfWork.hasVerified(state) || ((isCopy || intent === 'save') && unitOfWork.hasVerified(original))
    const member: Member = { state, values, given, baseline, outdated, trusted, fallback: undefined }

    const deletion = this.#deletions.get(meta, identity)
    if (deletion && !isRemoval(intent)) return this.#addBesideDeletion(member, meta, intent, deletion)
    // One object's hard delete is not softened by another's.
    const isSoft = intent === 'delete' && deletion?.operation !== 'delete'
    this.#merge(diff(member, meta, intent, isSoft ? this.#stamper(state, meta, deletion) : undefined))
  }

  #stamper(state: EntityState, meta: EntityMetadata, deletion: ChangeSet | undefined): () => Cell {
    return () => deletion?.cells[meta.softDelete!.column.index] ?? this.#verdicts.stampFor(state, meta)
  }

  /** A copy that was made before its original was inserted has yet to learn the key. */
  #followOriginal(state: EntityState, meta: EntityMetadata, key: Row): Row | undefined {
    const inserted = state.gone || state.snapshot || state.ancestry ? undefined : insertedOriginal(state)
    if (
      !inserted ||
      !meta.primaryKey.every(({ index }) => key[index] === undefined || sameCell(key[index], inserted[index]))
    )
      return undefined
    for (const { index } of meta.primaryKey) key[index] = inserted[index]
    return inserted
  }

  /** The stored row that an object is to be compared with. Without one it is new. */
  #baseline(
    state: EntityState,
    meta: EntityMetadata,
    identity: RowKey | undefined,
    original: EntityState | undefined,
  ): Row | undefined {
    if (state.gone) return undefined
    if (state.snapshot || identity === undefined) return state.snapshot
    const { ancestry } = state
    if (
      ancestry &&
      (ancestry.certain || this.#unitOfWork.identities.get(meta, identity)?.vanished === false) &&
      rowKey(meta.primaryKey, ancestry.snapshot) === identity
    ) {
      return ancestry.snapshot
    }
    // A reference is no proof that a row exists, but a write is.
    return original && (original.initialized || original.writer) ? original.snapshot : undefined
  }

  /** An object with the key of a row that is being deleted is either a copy, which goes too, or its replacement. */
  #addBesideDeletion(member: Member, meta: EntityMetadata, intent: Exclude<Intent, 'skip'>, deletion: ChangeSet): void {
    const { state, baseline } = member
    const isCopy =
      intent === 'update' ||
      intent === 'restore' ||
      (baseline && (state.snapshot || state.ancestry?.certain || state.replaces))
    const mayBeCopy = baseline && state.ancestry
    if (!isCopy && !mayBeCopy) return this.#merge(diff({ ...member, baseline: undefined }, meta, intent))
    // Nobody gives a serial key to a new row on purpose while the old one is still unmarked.
    if (!isCopy && !meta.primaryKey.some(column => column.autoincrement) && diff(member, meta, intent)) {
      throw new ConflictingWritesError(
        `Cannot save ${deletion.subject}: it is deleted, and another object with its key could be a changed copy or a ` +
          'replacement. For a copy, use patch(). For a replacement, mark the loaded entity before making the new one.',
      )
    }
    deletion.members.push(member)
  }

  #merge(change: ChangeSet | undefined): void {
    if (!change) return
    const key = change.operation === 'drop' ? undefined : rowKey(change.key, change.cells)
    if (key === undefined) return void this.changes.push(change)
    this.#followOwnVersions(change)
    const rows = this.#rowsLike(change)
    const present = rows.get(key)
    if (present) return present.merge(change)
    rows.set(key, change)
    this.changes.push(change)
  }

  #rowsLike({ operation, soft, meta, key }: ChangeSet): KeyMap<ChangeSet> {
    if (key === meta.primaryKey) return (operation === 'delete' || soft ? this.#deletions : this.#writes).of(meta)
    if (!this.#byUniqueKey.has(key)) this.#byUniqueKey.set(key, new KeyMap())
    return this.#byUniqueKey.get(key)!
  }

  /** A version that this very transaction has raised is not someone else's change. */
  #followOwnVersions(change: ChangeSet): void {
    if (change.version === undefined) return
    const own = this.#unitOfWork.ownVersions.get(change.meta, rowKey(change.meta.primaryKey, change.cells))
    if (!own?.writer.pending || !own.versions.includes(change.version)) return
    change.version = own.versions.at(-1)
    change.versionCheck = 'exact'
  }
}

function writtenElsewhere(meta: EntityMetadata): ConflictingWritesError {
  return new ConflictingWritesError(
    `Cannot save this ${meta.name}: the same object is being saved by another transaction, which may yet roll back. ` +
      'Load the entity in each lifecycle that changes it.',
  )
}

function checkNotSucceeded(state: EntityState, meta: EntityMetadata, identity: RowKey | undefined): void {
  for (let each: EntityState | undefined = state; each && !each.snapshot; each = each.replaces) {
    if (!each.successor || identityOf(each.entity, meta) !== identity) continue
    throw new ConflictingWritesError(
      `Cannot insert this ${meta.name}: a copy of it, or of its original, was inserted in its place. Go on with that ` +
        'copy. For a template, make the entity with `new`, and do not persist it.',
    )
  }
}
