import { rowKey, type RowKey } from '../metadata/cells.js'
import type { EntityMetadata, Relation } from '../metadata/model.js'
import type { Cell, Row } from '../types/value-type.js'
import { printCondition, printLink, printVisible } from './conditions.js'
import { selectionFor, type Hint } from './hints.js'
import { findingTerms, keyTerms } from './ordering.js'
import { fingerprint, type Printer } from './printer.js'
import type { Reading } from './reading.js'
import { byKeyStatement, printKeys, rootOf, selectStatement, type Select } from './select.js'

// Both kinds of load take any number of keys, and are shared by all who ask in the same tick.

type Key = readonly Cell[]

/** The visible rows that have these primary keys. */
export async function rowsByKey(
  reading: Reading,
  meta: EntityMetadata,
  keys: readonly Key[],
  hint: Hint,
): Promise<Map<RowKey, Row>> {
  const { batcher, database } = reading.session
  const selection = selectionFor(meta, hint)
  const source = rootOf(meta)
  const print = (printer: Printer, wanted: readonly Key[]): Select =>
    selectStatement(printer, source, selection, { conditions: [printKeys(printer, source, meta.primaryKey, wanted)] })
  const isPlain =
    !reading.filters.concern(meta) && !meta.relations.some(({ mappedBy, kind }) => mappedBy && kind === 'toOne')

  const load = async (asked: readonly Key[]): Promise<Map<RowKey, Row>> => {
    const wanted = distinct(meta, asked)
    const prepared =
      isPlain && wanted.length === 1 ? byKeyStatement(meta, selection, wanted[0] as Row, database.dialect) : undefined
    const rows = await reading.rows(
      prepared ?? { ...(await reading.print(printer => print(printer, wanted))), reusable: wanted.length === 1 },
    )
    if (wanted.length === 1) return new Map(rows.map(row => [identity(meta, wanted[0]!), row]))

    const found = new Map(rows.map(row => [rowKey(meta.primaryKey, row)!, row]))
    // The database may spell a key differently, as with citext. Only it can then say which row answers which.
    const unanswered = wanted.filter(key => !found.has(identity(meta, key)))
    const isLoose = meta.primaryKey.some(
      ({ type }) =>
        type.storage.declared !== undefined ||
        type.storage.kind === 'character' ||
        (database.dialect.comparesLoosely && type.storage.kind === 'string'),
    )
    if (isLoose && rows.length > 0)
      for (const key of unanswered) for (const [id, row] of await load([key])) found.set(id, row)
    return found
  }
  if (!reading.isShareable) return load(keys)
  return batcher.join(isPlain && !hint.fields && !hint.lazy ? selection : await kindOf(reading, print), keys, load)
}

/** The visible rows that point at these owners, or that a pivot pairs with them, in the order of the relation. */
export async function rowsByOwner(
  reading: Reading,
  relation: Relation,
  owners: readonly Key[],
  hint: Hint,
): Promise<Map<RowKey, Row[]>> {
  const link = relation.mappedBy!
  const { onward, where, orderBy } =
    relation.kind === 'toMany' ? relation : { onward: undefined, where: undefined, orderBy: undefined }
  const source = rootOf(relation.target)
  const holder = onward ? { meta: link.source, alias: 'p' } : source
  const selection = new Set([
    ...selectionFor(relation.target, hint),
    ...(onward ? [] : link.columns.map(column => column.index)),
  ])
  const width = relation.target.table.columns.length

  const print = (printer: Printer, keys: readonly Key[]): Select =>
    selectStatement(printer, source, selection, {
      join:
        onward &&
        ` join ${printer.from(holder)} on ${printLink(printer, holder, onward, source)} and ${printVisible(printer, holder)}`,
      extra: onward && link.columns.map(column => ({ column, sql: printer.column(holder, column) })),
      conditions: [
        printKeys(printer, holder, link.columns, keys),
        ...[where, hint.where].map(each => (each === undefined ? 'true' : printCondition(printer, source, each))),
      ],
      terms: [...findingTerms(printer, source, hint.orderBy, orderBy), ...keyTerms(printer, source)],
    })

  const load = async (asked: readonly Key[]): Promise<Map<RowKey, Row[]>> => {
    const byOwner = new Map<RowKey, Row[]>()
    const wanted = distinct(link.target, asked)
    const select = await reading.print(printer => print(printer, wanted))
    const found = await reading.rows({ ...select, reusable: wanted.length === 1 && hint.where === undefined })
    found.forEach(row => {
      const owner = onward ? identity(link.target, row.splice(width) as Key) : rowKey(link.columns, row)!
      const rows = byOwner.get(owner)
      if (rows) rows.push(row)
      else byOwner.set(owner, [row])
    })
    return byOwner
  }
  return reading.isShareable ? reading.session.batcher.join(await kindOf(reading, print), owners, load) : load(owners)
}

/** Two loads can share a statement if they differ in nothing but their keys. */
async function kindOf(reading: Reading, print: (printer: Printer, keys: readonly Key[]) => Select): Promise<string> {
  const { sql, params } = await reading.print(printer => print(printer, []))
  return sql + fingerprint(params)
}

export function identity(meta: EntityMetadata, key: Key): RowKey {
  return rowKey(meta.primaryKey, key as Row)!
}

function distinct(meta: EntityMetadata, keys: readonly Key[]): readonly Key[] {
  return keys.length === 1 ? keys : [...new Map(keys.map(key => [identity(meta, key), key])).values()]
}
