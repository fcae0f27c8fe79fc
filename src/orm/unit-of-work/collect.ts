import { intentOf, type Intent } from '../entity/markers.js'
import type { EntityState } from '../entity/state.js'
import { ConflictingWritesError } from '../errors.js'
import { rowKey } from '../metadata/cells.js'
import type { EntityMetadata } from '../metadata/metadata.js'
import { sameCell, type Row } from '../types/value-type.js'
import { ChangeSet, type Member } from './change-set.js'
import { diff, primaryKeyOf } from './diff.js'
import { RowMap } from './row-map.js'
import type { UnitOfWork } from './unit-of-work.js'

type Candidate = readonly [EntityState, EntityMetadata, Exclude<Intent, 'skip'>]

/**
 * Finds what must be written: one change set for each row, however many objects stand for it.
 * @param writer the transaction that will write them
 */
export function collectChanges(unitOfWork: UnitOfWork, writer: object): ChangeSet[] {
  const deleted: Candidate[] = []
  const others: Candidate[] = []
  for (const [state, meta] of unitOfWork.tracked) {
    const intent = intentOf(state)
    if (intent === 'skip' && !state.gone) continue
    if (state.writer?.pending && state.writer !== writer) throw writtenElsewhere(meta)
    if (intent === 'skip' || (intent === 'save' && isClean(state, meta))) continue
    ;(intent === 'delete' ? deleted : others).push([state, meta, intent])
  }
  if (deleted.length + others.length === 0) return []

  const collector = new Collector(unitOfWork)
  // Deletions go first, because they change what other objects with the same key mean.
  for (const candidate of [...deleted, ...others]) collector.add(...candidate)
  return collector.changes
}

/** Whether an entity surely needs no write. */
export function isClean(state: EntityState, meta: EntityMetadata): boolean {
  if (state.snapshot) return !state.gone && meta.accessors.unchanged(state.entity, state.snapshot)
  return state.ancestry?.certain === true && meta.accessors.unchanged(state.entity, state.ancestry.snapshot)
}

class Collector {
  readonly changes: ChangeSet[] = []
  readonly #unitOfWork: UnitOfWork
  readonly #deletions = new RowMap<ChangeSet>()
  readonly #writes = new RowMap<ChangeSet>()
  readonly #byUniqueKey = new Map<object, Map<unknown, ChangeSet>>()

  constructor(unitOfWork: UnitOfWork) {
    this.#unitOfWork = unitOfWork
  }

  add(state: EntityState, meta: EntityMetadata, intent: Exclude<Intent, 'skip'>): void {
    const values = meta.accessors.read(state.entity)
    const given = primaryKeyOf(state, meta, values)
    const member: Member = { state, values, given, baseline: this.#baseline(state, meta, given), fallback: undefined }
    const deletion = this.#deletions.get(meta, rowKey(meta.primaryKey, given))
    if (deletion && intent !== 'delete') return this.#addBesideDeletion(member, intent, deletion)
    this.#merge(diff(member, meta, intent))
  }

  /** The stored row that an object is to be compared with. Without one it is new. */
  #baseline(state: EntityState, meta: EntityMetadata, key: Row): Row | undefined {
    if (state.gone) return undefined
    if (state.snapshot) return state.snapshot

    // A patch that was made before its original was inserted has yet to learn the key.
    const inserted = state.replaces?.snapshot
    if (
      inserted &&
      meta.primaryKey.every(({ index }) => key[index] === undefined || sameCell(key[index], inserted[index]))
    ) {
      for (const { index } of meta.primaryKey) key[index] = inserted[index]
      return inserted
    }

    const identity = rowKey(meta.primaryKey, key)
    if (identity === undefined) return undefined
    const original = this.#unitOfWork.identities.get(meta, identity)
    const { ancestry } = state
    if (ancestry && (ancestry.certain || original) && rowKey(meta.primaryKey, ancestry.snapshot) === identity) {
      return ancestry.snapshot
    }
    // A reference is no proof that a row exists, but a write is.
    return original && !original.gone && (original.initialized || original.writer) ? original.snapshot : undefined
  }

  /** An object with the key of a row that is being deleted is either a copy, which goes too, or its replacement. */
  #addBesideDeletion(member: Member, intent: Exclude<Intent, 'skip'>, deletion: ChangeSet): void {
    const { meta } = deletion
    const { state, baseline } = member
    const keyIsGenerated = meta.primaryKey.some(column => column.autoincrement)
    const isCopy = intent !== 'save' || (baseline && (state.snapshot || state.ancestry?.certain || keyIsGenerated))
    if (!isCopy && !(baseline && state.ancestry))
      return this.#merge(diff({ ...member, baseline: undefined }, meta, intent))
    if (!isCopy && diff(member, meta, intent)) {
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

  #rowsLike({ operation, meta, key }: ChangeSet): Map<unknown, ChangeSet> {
    if (key === meta.primaryKey) return (operation === 'delete' ? this.#deletions : this.#writes).of(meta)
    if (!this.#byUniqueKey.has(key)) this.#byUniqueKey.set(key, new Map())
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
