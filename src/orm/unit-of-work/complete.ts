import { holderOf } from '../entity/column-values.js'
import { Fragment } from '../query/printer.js'

import type { EntityManager } from '../entity-manager.js'
import { defaultFor } from '../entity/defaults.js'
import { relatedEntity } from '../entity/related.js'
import { ValidationError } from '../errors.js'
import { cellToStore, rowKey } from '../metadata/cells.js'
import type { Column } from '../metadata/model.js'
import type { Journal } from '../session/journal.js'
import { sameCell, type Cell } from '../types/value-type.js'
import type { ChangeSet, Member } from './change-set.js'

/** Adds to change sets what the caller left out, and refuses those that cannot be written. */
export function completeChanges(changes: readonly ChangeSet[], em: EntityManager, journal: Journal): void {
  const completion = new Completion(em, journal)
  changes.forEach(change => {
    if (change.operation === 'upsert' && rowKey(change.key, change.cells) === undefined) change.operation = 'insert'
    if (change.operation === 'insert') completion.insert(change)
    else if (change.operation === 'upsert') completion.upsert(change)
    else if (change.operation === 'update') completion.update(change)
    else return
    for (const member of change.members) if (!Object.isExtensible(member.state.entity)) checkReceives(change, member)
  })
}

class Completion {
  readonly #clocks = new Map<Column, Cell>()

  constructor(
    readonly em: EntityManager,
    readonly journal: Journal,
  ) {}

  insert(change: ChangeSet): void {
    const lacking = this.#fillNewRow(change)
    if (!lacking) return
    throw new ValidationError(
      'VALUE_REQUIRED',
      `Cannot insert ${change.meta.name}: a value for ${lacking.label} is required. ` +
        'Set it, make it nullable or give it a default. To change an existing row, load it or use $forUpdate.',
    )
  }

  update(change: ChangeSet): void {
    for (const column of change.meta.stored) {
      const { index } = column
      if (change.cells[index] !== undefined) continue
      change.cells[index] = column.onUpdate ? this.#onUpdate(change, column) : undefined
      if (change.cells[index] === undefined) change.cells[index] = repeatedCell(change, column)
    }
  }

  upsert(change: ChangeSet): void {
    const { meta, cells, key, rule } = change
    const isFree = (column: Column): boolean =>
      !column.primary &&
      !column.version &&
      !key.includes(column) &&
      column !== meta.table.discriminator &&
      (rule?.overwrites(column) ?? true)
    // An upsert means that the row is to exist, so it brings back one that was soft-deleted.
    if (meta.softDelete && cells[meta.softDelete.column.index] === undefined) {
      cells[meta.softDelete.column.index] = repeatedCell(change, meta.softDelete.column) ?? meta.softDelete.alive
    }
    const overwrite = meta.stored.filter(
      column =>
        isFree(column) &&
        (cells[column.index] !== undefined || (!column.onUpdate && repeatedCell(change, column) !== undefined)),
    )
    change.overwrite = overwrite
    change.lacks = this.#fillNewRow(change)
    change.onUpdate = []
    for (const column of overwrite.length > 0 ? meta.stored : []) {
      const cell =
        column.onUpdate && isFree(column) && !overwrite.includes(column) ? this.#onUpdate(change, column) : undefined
      if (cell !== undefined) change.onUpdate.push([column, cell])
    }
    if (meta.version && change.version !== undefined) cells[meta.version.index] = change.version
    if (!change.lacks) return

    // The database checks for required values before it looks for a conflict, and no row could be inserted anyway.
    change.operation = 'update'
    for (const column of meta.stored)
      if (!key.includes(column) && !overwrite.includes(column)) cells[column.index] = undefined
    for (const [column, cell] of change.onUpdate) cells[column.index] = cell
  }

  /** @returns the first required column that is still without a value */
  #fillNewRow(change: ChangeSet): Column | undefined {
    const { cells, members, meta } = change
    const { discriminator } = meta.table
    if (meta.abstract)
      throw new ValidationError(
        'INVALID_VALUE',
        `Cannot insert ${meta.name}: it is abstract. Make one of its subclasses.`,
      )
    if (discriminator) cells[discriminator.index] = meta.discriminatorValue
    let lacking: Column | undefined
    for (const column of meta.stored) {
      const { index, leaf } = column
      for (const member of members) if (cells[index] === undefined) cells[index] = member.fallback?.[index]
      if (cells[index] !== undefined) continue
      // A default inside an embeddable that may be absent must not bring it into being.
      const isAbsent = leaf?.holders.some(
        (holder, at) => holder.nullable && !holderOf(members[0]?.state.entity ?? {}, leaf.holders.slice(0, at + 1)),
      )
      cells[index] = isAbsent ? null : this.#default(members[0], column)
      if (cells[index] === undefined && column === meta.softDelete?.column) cells[index] = meta.softDelete.alive
      if (cells[index] === undefined && (!column.nullable || leaf?.required) && !column.generated) lacking ??= column
    }
    return lacking
  }

  /** The entity gets the value at once, so that the next `onCreate` can build on it. A pair has no entity. */
  #default(member: Member | undefined, column: Column): Cell | undefined {
    const given = member ? defaultFor(member.state, column, this.em) : column.onCreate?.({}, this.em)
    if (given === undefined) return undefined
    const cell = cellToStore(column, given)
    if (!member || column.leaf) return cell
    const value =
      column.link && given !== null ? relatedEntity(column.link.relation, given, this.em.ownSession.unitOfWork) : given
    if (!column.link?.relation.ref && this.journal.set(member.state.entity, column.property, value)) {
      member.values[column.index] = value
      ;(member.fallback ??= [])[column.index] = cell
    }
    return cell
  }

  #onUpdate(change: ChangeSet, column: Column): Cell | undefined {
    // A timestamp that does not depend on the entity is "now". Asking once lets a batch of upserts share it.
    const isClock = column.onUpdate!.length === 0 && column.type.storage.kind === 'datetime'
    if (isClock && this.#clocks.has(column)) return this.#clocks.get(column)
    const value = column.onUpdate!(change.members[0]!.state.entity, this.em)
    if (value === undefined) return undefined
    const cell = cellToStore(column, value)
    if (isClock) this.#clocks.set(column, cell)
    return cell
  }
}

/** A value that a marked object gave, and that happens to be what was loaded. It is written all the same. */
function repeatedCell({ members }: ChangeSet, { index, property }: Column): Cell | undefined {
  const member = members.find(({ fallback, state }) => {
    const wasRead = state.snapshot !== undefined || state.ancestry?.certain
    return fallback?.[index] !== undefined && !wasRead && !state.defaults?.has(property)
  })
  return member?.fallback![index]
}

/** Refuses an entity that could not take a value which this write will give it. */
function checkReceives(change: ChangeSet, { state: { entity }, given, fallback }: Member): void {
  const receives = (column: Column): boolean => {
    const cell = change.cells[column.index]
    if (column.version && change.operation !== 'insert') return true
    if (given[column.index] !== undefined) return given[column.index] instanceof Fragment
    if (change.readBack) return true
    if (change.operation === 'update')
      return column.onUpdate !== undefined || (cell !== undefined && column === change.meta.softDelete?.column)
    return cell === undefined ? column.generated : !sameCell(cell, fallback?.[column.index])
  }
  const column = change.meta.columns.find(
    candidate =>
      !candidate.derived &&
      receives(candidate) &&
      !Object.getOwnPropertyDescriptor(entity, candidate.property)?.writable,
  )
  if (!column) return
  throw new ValidationError(
    'FROZEN_ENTITY',
    `Cannot save ${change.meta.name}: the object is frozen, and saving it must set "${column.property}". ` +
      'Put an unfrozen copy in state: patch(entity, {}).',
  )
}
