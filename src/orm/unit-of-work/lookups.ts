import { FutureKey, keyOf } from '../entity/key-of.js'
import { stateOf, type EntityState } from '../entity/state.js'
import { cellsOf, rowKey } from '../metadata/cells.js'
import type { EntityMetadata, Relation } from '../metadata/model.js'
import { identity, rowsByKey, rowsByOwner } from '../query/batched-rows.js'
import { ActiveFilters, SOFT_DELETABLE_FILTER } from '../query/filters.js'
import { NO_HINT } from '../query/hints.js'
import { Reading } from '../query/reading.js'
import { printKeys, rootOf, selectStatement } from '../query/select.js'
import type { Session } from '../session/session.js'
import { Deferred, type Cell } from '../types/value-type.js'
import type { ChangeSet } from './change-set.js'

/** Which rows a flush looks at: those that a query would show, or also some that it would not. */
interface Sight {
  /** Also soft-deleted ones. */
  readonly withDeleted?: boolean
  /** Also those that a filter hides, unless that is enforced. A cascade must not leave them behind. */
  readonly withHidden?: boolean
}

/** The reads that a flush makes before it writes. Each takes one statement for any number of rows. */
export class Lookups {
  readonly #session: Session

  constructor(session: Session) {
    this.#session = session
  }

  /** For each key, its entity if the row is there. */
  async rows(meta: EntityMetadata, keys: readonly Cell[][], sight: Sight): Promise<(EntityState | undefined)[]> {
    const reading = this.#reading(sight)
    const rows = await rowsByKey(reading, meta, keys, NO_HINT)
    const found = keys.map(key => {
      const row = rows.get(identity(meta, key))
      return row && stateOf(reading.entities(meta, [row], NO_HINT, undefined)[0]!)
    })
    await reading.catchUp()
    return found
  }

  /** For each key, the entities that point at it or are paired with it. */
  async related(relation: Relation, keys: readonly Cell[][], sight: Sight): Promise<object[][]> {
    const reading = this.#reading(sight)
    const rows = await rowsByOwner(reading, relation, keys, NO_HINT)
    const found = keys.map(key =>
      reading.entities(relation.target, rows.get(identity(relation.source, key)) ?? [], NO_HINT, undefined),
    )
    await reading.catchUp()
    return found
  }

  /** The primary keys of the rows that upserts by another key will find. */
  async upsertTargets(changes: readonly ChangeSet[]): Promise<Map<ChangeSet, Cell[]>> {
    const found = new Map<ChangeSet, Cell[]>()
    const reading = this.#reading({ withDeleted: true })
    for (const key of new Set(changes.map(change => change.key))) {
      const group = changes.filter(
        change => change.key === key && cellsOf(key, change.cells).every(cell => !(cell instanceof Deferred)),
      )
      if (group.length === 0) continue
      const { root, keys } = group[0]!.meta.table
      const source = rootOf(root)
      const where = keys.find(index => index.columns === key)?.where
      const selection = new Set([...root.primaryKey, ...key].map(column => column.index))
      const select = await reading.print(printer =>
        selectStatement(printer, source, selection, {
          conditions: [
            printKeys(
              printer,
              source,
              key,
              group.map(change => cellsOf(key, change.cells)),
            ),
            `(${where ?? 'true'})`,
          ],
        }),
      )
      const rows = new Map((await reading.rows(select)).map(row => [rowKey(key, row), row]))
      for (const change of group) {
        const row = rows.get(rowKey(key, change.cells))
        if (row) found.set(change, cellsOf(root.primaryKey, row))
      }
    }
    return found
  }

  #reading({ withDeleted, withHidden }: Sight): Reading {
    const keeps = (name: string, isEnforced: boolean): boolean =>
      name === SOFT_DELETABLE_FILTER ? !withDeleted : isEnforced || !withHidden
    return new Reading(this.#session, { cache: false }, new ActiveFilters(this.#session, { keeps }))
  }
}

/** The key of an entity, if a stored row could have it. */
export function settledKey(meta: EntityMetadata, entity: object): Cell[] | undefined {
  const key = keyOf(meta, entity)
  return key?.some(cell => cell instanceof FutureKey) ? undefined : key
}
