import { cellsOf, named, valueOfCell } from '../metadata/cells.js'
import type { Column, Embedded, ToOne } from '../metadata/model.js'
import { expected, InvalidValue, type Row } from '../types/value-type.js'
import type { UnitOfWork } from '../unit-of-work/unit-of-work.js'
import { Reference } from './reference.js'
import { referenceTo } from './related.js'
import { setQuietly } from './two-way.js'

// A column's value may be a property of the entity, a property of an embeddable in it, or a related entity.

type Holder = Record<string, unknown>

/** Sets a property, and says whether that was possible. */
export type Setter = (holder: Holder, key: string, value: unknown) => boolean

/** Where an embeddable on the way is `null` or `undefined`, so is the value. */
export function valueAt(entity: object, { property, leaf }: Column): unknown {
  if (!leaf) return (entity as Holder)[property]
  const holder = holderOf(entity, leaf.holders)
  return holder && holder[leaf.key]
}

export function holderOf(entity: object, holders: readonly Embedded[]): Holder | null | undefined {
  let holder: Holder | null | undefined = entity as Holder
  for (const { name } of holders) holder = holder && (holder[name] as Holder | null | undefined)
  return holder
}

/** Refuses embeddables that the column's own nullability would let through. */
export function checkLeaf(entity: object, column: Column, clears: boolean): void {
  const { holders, key, required } = column.leaf!
  const isMissing = (value: unknown): boolean => value === null || (value === undefined && clears)
  let holder = entity as Holder
  for (const { name, nullable } of holders) {
    const value = holder[name]
    if (isMissing(value) && !nullable) throw named(column, new InvalidValue(`"${name}" is not nullable`))
    if (value === undefined || value === null) return
    if (typeof value !== 'object' || Array.isArray(value))
      throw named(column, expected(`an object for "${name}"`, value))
    holder = value as Holder
  }
  if (required && isMissing(holder[key])) throw named(column, new InvalidValue('it is not nullable'))
}

/** Gives an entity the value that a row has for one column. Embeddables are edited in place. */
export function setFromRow(
  entity: object,
  column: Column,
  row: Row,
  unitOfWork: UnitOfWork | undefined,
  set: Setter,
): boolean {
  const { link, leaf, property, index } = column
  let holder = entity as Holder
  if (link) return set(holder, property, linkValue(link.relation, row, unitOfWork))
  if (!leaf) return set(holder, property, valueOfCell(column, row[index]!))
  for (const embedded of leaf.holders) {
    const inner = holder[embedded.name]
    if (!inner || isAbsent(embedded, row)) return set(holder, embedded.name, buildEmbedded(embedded, row))
    holder = inner as Holder
  }
  return set(holder, leaf.key, valueOfCell(column, row[index]!))
}

/** A setter that does not tell the other side of a relation. */
export function quietly({ link }: Column): Setter {
  if (!link) return Reflect.set
  return (entity, _, value) => (setQuietly(entity, link.relation, value), true)
}

export function linkValue({ columns, target, ref }: ToOne, row: Row, unitOfWork: UnitOfWork | undefined): unknown {
  const key = columns.length === 1 ? [row[columns[0]!.index]!] : cellsOf(columns, row)
  if (key.includes(null)) return null
  const entity = referenceTo(target, key, unitOfWork)
  return ref ? Reference.create(entity) : entity
}

export function buildEmbedded(embedded: Embedded, row: Row): object | null | undefined {
  if (embedded.columns.every(({ index }) => row[index] === undefined)) return undefined
  if (isAbsent(embedded, row)) return null
  const value = Object.create(embedded.class.prototype as object) as Holder
  for (const property of embedded.properties.values()) {
    if (property.kind === 'embedded') value[property.name] = buildEmbedded(property, row)
    if (property.kind !== 'scalar' || row[property.column.index] === undefined) continue
    value[property.name] = valueOfCell(property.column, row[property.column.index]!)
  }
  return value
}

function isAbsent({ nullable, columns }: Embedded, row: Row): boolean {
  return nullable && columns.every(({ index }) => row[index] === null)
}
