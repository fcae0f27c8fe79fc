import { FutureKey } from '../entity/key-of.js'
import type { EntityState } from '../entity/state.js'
import type { Column } from '../metadata/model.js'
import { unsavedRelation } from '../query/native.js'
import type { Cell } from '../types/value-type.js'
import type { ChangeSet } from './change-set.js'

/** Knows which change of a flush gives each future key, and puts the key in its place once it is there. */
export class FutureKeys {
  readonly #changes: readonly ChangeSet[]
  #byState: Map<EntityState, ChangeSet> | undefined

  constructor(changes: readonly ChangeSet[]) {
    this.#changes = changes
  }

  sourceOf({ state }: FutureKey, column: Column): ChangeSet {
    if (!this.#byState) {
      this.#byState = new Map()
      for (const change of this.#changes) for (const member of change.members) this.#byState.set(member.state, change)
    }
    const source = this.#byState.get(state)
    if (source && source.operation !== 'drop' && source.operation !== 'delete') return source
    throw unsavedRelation(column)
  }

  /** Before the plan is made: a key that `onCreate` has given by now need not be waited for. */
  settleEarly(): void {
    const early = (cell: Cell | undefined, column: Column, depth: number): Cell | undefined => {
      if (!(cell instanceof FutureKey) || depth > 100) return cell
      const { operation, cells } = this.sourceOf(cell, column)
      const known = operation === 'insert' ? early(cells[cell.part], column, depth + 1) : undefined
      return known === undefined || known instanceof FutureKey ? cell : known
    }
    for (const { meta, cells, operation } of this.#changes) {
      if (operation === 'drop') continue
      for (const { columns } of meta.table.links) {
        for (const column of columns)
          if (cells[column.index] instanceof FutureKey) cells[column.index] = early(cells[column.index], column, 0)
      }
    }
  }

  /** Just before a change is sent, when all that it depends on has been. */
  settle(change: ChangeSet): void {
    const { cells, meta } = change
    for (const column of meta.stored) {
      const cell = cells[column.index]
      if (!(cell instanceof FutureKey)) continue
      const source = this.sourceOf(cell, column)
      const key = source.returned?.[cell.part] ?? source.cells[cell.part]
      if (key === undefined || key instanceof FutureKey) throw unsavedRelation(column)
      cells[column.index] = key
    }
  }
}
