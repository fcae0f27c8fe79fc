import type { EntityState } from '../entity/state.js'
import { ConflictingWritesError, OptimisticLockError } from '../errors.js'
import { describeKey } from '../metadata/cells.js'
import type { Column, EntityMetadata } from '../metadata/model.js'
import { sameCell, type Cell, type Row } from '../types/value-type.js'
import type { Guard, Returned, VersionCheck } from './batch.js'
import type { ConflictRule } from './conflict-rule.js'

/** One entity object's part in a change. */
export interface Member {
  readonly state: EntityState
  /** Its values when the flush began, by column index. */
  readonly values: unknown[]
  /** The stored row that it was compared with. */
  readonly baseline: Row | undefined
  /** Whether that is not what this unit of work now knows the row to be. */
  readonly outdated: boolean
  /** Whether this unit of work has reached the row, so that it need not be checked against filters. */
  readonly trusted: boolean
  /** Its key, and the values that the caller gave or changed. */
  readonly given: Row
  /** Values to write only if nothing else sets the column: defaults, and what `$forUpdate` repeats from the row. */
  fallback: Row | undefined
}

/** What a flush does to one row. */
export class ChangeSet {
  version: Cell | undefined
  versionCheck: VersionCheck | undefined
  /** Whether the entities get the whole stored row, as after an upsert. */
  readBack: boolean
  /** An update that deletes softly. */
  soft = false
  guard: Guard | undefined
  /** For an upsert: the columns that an existing row gets from `cells`. */
  overwrite: readonly Column[] | undefined
  /** For an upsert: what only an existing row gets. */
  onUpdate: (readonly [Column, Cell])[] | undefined
  /** For an upsert that can only update: the required column that it has no value for. */
  lacks: Column | undefined
  /** For an update that only exists to break a cycle: the change that it is a step of. */
  stepOf: ChangeSet | undefined
  /** What the database returned for it. */
  returned: Returned | undefined
  /** The row just before the write, or `null` for none, where that was read for a listener. */
  stored: Row | null | undefined
  /** The whole row just after an update, where a listener wants it. */
  witnessed: Row | undefined

  constructor(
    /** `drop` is for a new entity that is deleted before it has a row. */
    public operation: 'insert' | 'update' | 'upsert' | 'delete' | 'drop',
    public meta: EntityMetadata,
    /** The columns that identify the row. */
    public key: readonly Column[],
    /** What is sent to the database. */
    readonly cells: Row,
    /** A pair in a pivot, and a step, have none. */
    readonly members: Member[] = [],
  ) {
    this.readBack = operation === 'upsert'
  }

  /** The stored row, as far as it was read. */
  get baseline(): Row | undefined {
    return this.members[0]?.baseline
  }

  get rule(): ConflictRule | undefined {
    return this.members[0]?.state.conflictRule
  }

  /** `User with id 7`, for messages. */
  get subject(): string {
    return `${this.meta.name} with ${describeKey(this.key, this.cells)}`
  }

  /** Takes in what another object wants for the same row. */
  merge(other: ChangeSet): void {
    if (
      other.meta !== this.meta &&
      !other.meta.subclasses.includes(this.meta) &&
      !this.meta.subclasses.includes(other.meta)
    ) {
      throw new ConflictingWritesError(
        `Cannot save ${this.subject}: another object for this row is a ${other.meta.name}.`,
      )
    }
    if (this.meta.subclasses.includes(other.meta)) this.meta = other.meta
    for (const column of this.meta.columns) {
      const cell = other.cells[column.index]
      if (cell === undefined) continue
      if (disagree(this.cells[column.index], cell)) throw this.conflictOver(column)
      this.cells[column.index] = cell
    }
    if (disagree(this.version, other.version)) {
      throw new OptimisticLockError(
        `Cannot save ${this.subject}: two objects for this row were read at different versions.`,
      )
    }
    this.version ??= other.version
    this.versionCheck ??= other.versionCheck
    // An update of a row that this flush may create is part of creating it.
    if (other.operation === 'upsert' || this.operation === 'update') this.operation = other.operation
    this.readBack ||= other.readBack
    this.members.push(...other.members)
  }

  conflictOver(column: Column): ConflictingWritesError {
    return new ConflictingWritesError(
      `Cannot save ${this.subject}: two objects for this row set "${column.property}" to different values. ` +
        'Keep one of them in state, or mark the other $noPersist.',
    )
  }
}

export function disagree(a: Cell | undefined, b: Cell | undefined): boolean {
  return a !== undefined && b !== undefined && !sameCell(a, b)
}
