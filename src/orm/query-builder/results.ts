import type { Dialect } from '../drivers/dialect.js'
import type { Result } from '../drivers/driver.js'
import { ensureMembers } from '../entity/set-collection.js'
import { dataOf } from '../entity/row-data.js'
import { stateOf } from '../entity/state.js'
import { rowKey } from '../metadata/cells.js'
import type { Column, EntityMetadata, ToMany } from '../metadata/model.js'
import { mergeHints, NO_HINT, selectionFor, type Hint } from '../query/hints.js'
import { populateResult, takeStored } from '../query/populate.js'
import type { Reading } from '../query/reading.js'
import type { Row } from '../types/value-type.js'
import { groupBy } from '../unit-of-work/group-by.js'
import type { Join, Parts } from './parts.js'
import type { Layout } from './print-select.js'

type Data = Record<string, unknown>

/** One row of a result: the cells under each alias, and what fragments selected. */
interface Split {
  readonly cells: Map<string, Row>
  readonly extra: Data
}

export function splitRows(dialect: Dialect, layout: Layout, { rows, fields = [] }: Result): Split[] {
  return dialect
    .readRows(
      layout.map(({ column }) => column),
      rows,
    )
    .map(row => {
      const cells = new Map<string, Row>()
      for (const [at, { alias, column }] of layout.entries()) {
        if (!cells.has(alias)) cells.set(alias, [])
        cells.get(alias)![column.index] = row[at]
      }
      const extra = fields
        .slice(layout.length)
        .map((field, at): [string, unknown] => [field.name, dialect.readRaw(field, row[layout.length + at])])
      return { cells, extra: Object.fromEntries(extra) }
    })
}

/** An entity's cells, with those of the selected joins below it. */
interface Branch {
  readonly row: Row
  readonly first: Split
  readonly joined: ReadonlyMap<Join, Branch[]>
}

/** Folds the rows that joins have multiplied into one branch for each key. */
function fold(parts: Parts, alias: string, meta: EntityMetadata, rows: readonly Split[]): Branch[] {
  const keyOf = ({ cells }: Split): unknown => rowKey(meta.primaryKey, cells.get(alias)!)
  const groups = groupBy(rows, keyOf).filter(group => keyOf(group[0]!) !== undefined)
  const joins = parts.joins.filter(({ isSelected, via }) => isSelected && via!.from === alias)
  return groups.map(group => ({
    row: group[0]!.cells.get(alias)!,
    first: group[0]!,
    joined: new Map(joins.map(join => [join, fold(parts, join.alias, join.via!.relation.target, group)])),
  }))
}

/** Plain objects by property, with the values that entities would have. A relation that is not joined is its key. */
export function plainResults(parts: Parts, layout: Layout, rows: readonly Split[]): Data[] {
  const selected = new Set(parts.joins.filter(join => join.isSelected).map(join => join.alias))
  const columnsUnder = (alias: string): Column[] =>
    layout.filter(entry => entry.alias === alias).map(entry => entry.column)
  const loose = [...new Set(layout.map(({ alias }) => alias))]
    .filter(alias => !selected.has(alias))
    .map(alias => [alias, columnsUnder(alias)] as const)
  const flat = ({ cells, extra }: Split): Data => {
    const data: Data = {}
    for (const [alias, columns] of loose) {
      for (const [name, value] of Object.entries(dataOf(columns, cells.get(alias)!)))
        data[Object.hasOwn(data, name) ? `${alias}.${name}` : name] = value
    }
    return { ...data, ...extra }
  }
  if (selected.size === 0) return rows.map(flat)

  const nested = ({ joined }: Branch): Data =>
    Object.fromEntries(
      [...joined].map(([{ alias, via }, branches]) => {
        const items = branches.map(branch => ({ ...dataOf(columnsUnder(alias), branch.row), ...nested(branch) }))
        return [via!.relation.name, via!.relation.kind === 'toMany' ? items : (items[0] ?? null)]
      }),
    )
  return fold(parts, parts.alias, parts.meta, rows).map(branch => ({ ...flat(branch.first), ...nested(branch) }))
}

export async function entityResults(
  reading: Reading,
  parts: Parts,
  layout: Layout,
  rows: readonly Split[],
): Promise<object[]> {
  const shapes = new Map<string, { hint: Hint; signature: string }>()
  const shown = new Map<string, Hint>([[parts.alias, { children: new Map() }]])
  for (const { alias, via } of [
    { alias: parts.alias, via: undefined },
    ...parts.joins.filter(join => join.isSelected),
  ]) {
    const meta = via?.relation.target ?? parts.meta
    const read = new Set(layout.filter(entry => entry.alias === alias).map(({ column }) => column.index))
    const isWhole = [...selectionFor(meta, NO_HINT)].every(index => read.has(index))
    const hasLazy = meta.columns.some(({ lazy, index }) => lazy && read.has(index))
    shapes.set(alias, {
      hint: { ...NO_HINT, fields: isWhole ? undefined : new Set(), lazy: hasLazy ? new Set() : undefined },
      signature: await reading.signature(meta),
    })
    if (via) shown.get(via.from)!.children.set(via.relation.name, shown.set(alias, { children: new Map() }).get(alias)!)
  }

  const hydrate = (alias: string, meta: EntityMetadata, branches: readonly Branch[]): object[] => {
    const { hint, signature } = shapes.get(alias)!
    const entities = reading.entities(
      meta,
      branches.map(branch => branch.row),
      hint,
      signature,
      parts.lockMode ? 'renew' : 'none',
    )
    for (const [at, { joined }] of branches.entries()) {
      for (const [join, inner] of joined) {
        const { relation } = join.via!
        const items = hydrate(join.alias, relation.target, inner)
        if (relation.kind === 'toMany') fillCollection(parts, entities[at]!, relation, items)
      }
    }
    return entities
  }
  const branches = fold(parts, parts.alias, parts.meta, rows)
  const entities = hydrate(parts.alias, parts.meta, branches)
  for (const [at, entity] of entities.entries())
    takeExtra(parts.meta, entity, branches[at]!.first.extra, shown.get(parts.alias)!)
  await (shown.size > 1 ? reading.finish() : populateResult(reading, parts.meta, entities, NO_HINT))
  return entities
}

function fillCollection(parts: Parts, owner: object, relation: ToMany, items: readonly object[]): void {
  const members = ensureMembers(owner, relation)
  // Any condition may have left some of the stored items out.
  const partial =
    parts.where !== undefined ||
    parts.joins.some(
      ({ condition, type, via }) => condition !== undefined || (type === 'inner' && via?.from !== parts.alias),
    )
  if (members.replacing || (partial && members.loaded && !members.partial)) return
  takeStored(members, relation, items)
  members.partial = partial
  members.seenThrough = undefined
}

/** A fragment whose name is that of a virtual property gives it its value. */
function takeExtra(meta: EntityMetadata, entity: object, extra: Data, shown: Hint): void {
  for (const [name, value] of Object.entries(extra))
    if (meta.properties.get(name)?.kind === 'virtual') Reflect.set(entity, name, value)
  const state = stateOf(entity)
  state.hint = mergeHints(state.hint, shown)
}
