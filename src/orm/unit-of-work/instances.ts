import { identityOf, isEntityOf } from '../entity/key-of.js'
import { intentOf } from '../entity/markers.js'
import type { EntityState } from '../entity/state.js'
import { targetOf } from '../entity/two-way.js'
import { rowKey, type RowKey } from '../metadata/cells.js'
import type { EntityMetadata, ToOne } from '../metadata/model.js'
import type { Cell } from '../types/value-type.js'
import type { ChangeSet } from './change-set.js'
import type { Lookups } from './lookups.js'
import { RowMap } from './row-map.js'
import type { UnitOfWork } from './unit-of-work.js'

/** All the tracked objects of each row. A row may be moved by one object while another still shows its old place. */
export class Instances {
  readonly #unitOfWork: UnitOfWork
  /** The rows that upserts by a unique key will find. */
  readonly #located = new Map<EntityState, RowKey | undefined>()
  #byRow: RowMap<EntityState[]> | undefined

  constructor(unitOfWork: UnitOfWork) {
    this.#unitOfWork = unitOfWork
  }

  /** Call it when what is tracked may have changed. */
  forget(): void {
    this.#byRow = undefined
  }

  of(state: EntityState, meta: EntityMetadata): readonly EntityState[] {
    if (!this.#byRow) {
      this.#byRow = new RowMap()
      for (const [other, otherMeta] of this.#unitOfWork.tracked) {
        const identity =
          intentOf(other) === 'skip' ? undefined : (this.#located.get(other) ?? identityOf(other.entity, otherMeta))
        if (identity !== undefined)
          this.#byRow.of(otherMeta).set(identity, [...(this.#byRow.get(otherMeta, identity) ?? []), other])
      }
    }
    return this.#byRow.get(meta, identityOf(state.entity, meta)) ?? [state]
  }

  /** The entity that an object of this row has been given to, in place of the one with the key `from`. */
  newHolder(state: EntityState, relation: ToOne, from: readonly Cell[]): object | undefined {
    return this.of(state, relation.source)
      .map(({ entity }) => targetOf(entity, relation))
      .filter(holder => isEntityOf(relation.target, holder))
      .find(holder => !pointsAt(relation, holder, from))
  }

  /**
   * An upsert by a unique key may be moving a row away from a parent that is being deleted.
   * @returns nothing if there is no such upsert to look up
   */
  locateUpserts(changes: readonly ChangeSet[], lookups: () => Lookups): Promise<void> | undefined {
    const mayRescue = ({ operation, key, meta, cells, members }: ChangeSet): boolean =>
      operation === 'upsert' &&
      key !== meta.primaryKey &&
      !this.#located.has(members[0]!.state) &&
      meta.table.links.some(({ inverse, columns }) => inverse?.cascadesRemove && cells[columns[0]!.index] !== undefined)
    const upserts = changes.some(({ operation, soft }) => operation === 'delete' || soft)
      ? changes.filter(mayRescue)
      : []
    if (upserts.length === 0) return undefined
    return lookups()
      .upsertTargets(upserts)
      .then(keys => {
        for (const change of upserts) {
          for (const { state } of change.members)
            this.#located.set(state, rowKey(change.meta.primaryKey, keys.get(change) ?? []))
        }
      })
  }
}

export function pointsAt({ columns }: ToOne, holder: unknown, key: readonly Cell[]): boolean {
  return columns.every(({ type }, part) => type.matches!(holder, key[part]!))
}
