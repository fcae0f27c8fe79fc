import { FutureKey } from '../entity/key-of.js'
import type { EntityState } from '../entity/state.js'
import type { Column } from '../metadata/model.js'
import { unsavedRelation } from '../query/native.js'
import type { Cell, Row } from '../types/value-type.js'
import type { Batch } from './batch.js'
import type { ChangeSet } from './change-set.js'

/** Knows which change of a flush gives each future key, and puts the key in its place once it is there. */
export class FutureKeys {
  readonly #changes: readonly ChangeSet[]
  #byState: Map<EntityState, ChangeSet> | undefined

  constructor(changes: readonly ChangeSet[]) {
    this.#changes = changes
  }

  sourceOf({ state }: FutureKey, column: Column): ChangeSet {
    // Most rows are waited for by none, so the first index has only those that a link has asked for their key.
    if (!this.#byState) {
      this.#byState = new Map()
      for (const change of this.#changes)
        for (const { state } of change.members) if (state.futureKey) this.#byState.set(state, change)
    }
    if (!this.#byState.has(state))
      for (const change of this.#changes) for (const member of change.members) this.#byState.set(member.state, change)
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
    this.#changes.forEach(({ meta, cells, operation }) => {
      if (operation === 'drop') return
      for (const { columns } of meta.table.links) {
        for (const column of columns)
          if (cells[column.index] instanceof FutureKey) cells[column.index] = early(cells[column.index], column, 0)
      }
    })
  }

  /** The changes whose keys a batch needs, and which only the database's answer will tell. */
  awaitedBy(batch: Batch<ChangeSet>): ChangeSet[] {
    const awaited: ChangeSet[] = []
    this.#forEach(batch, (source, part) => {
      const key = source.operation === 'insert' ? source.cells[part] : undefined
      if (!source.returned && (key === undefined || key instanceof FutureKey)) awaited.push(source)
    })
    return awaited
  }

  /** Just before a batch is sent, when all that it depends on has been. */
  settle(batch: Batch<ChangeSet>): void {
    this.#forEach(batch, (source, part, cells, column) => {
      const key = source.returned?.[part] ?? source.cells[part]
      if (key === undefined || key instanceof FutureKey) throw unsavedRelation(column)
      cells[column.index] = key
    })
  }

  #forEach(
    batch: Batch<ChangeSet>,
    visit: (source: ChangeSet, part: number, cells: Row, column: Column) => void,
  ): void {
    if (batch.operation === 'lock' || batch.meta.table.links.length === 0) return
    batch.rows.forEach(({ cells, meta }) => {
      for (const column of meta.stored) {
        const cell = cells[column.index]
        if (cell instanceof FutureKey) visit(this.sourceOf(cell, column), cell.part, cells, column)
      }
    })
  }
}
