import { unwrap } from '../entity/reference.js'
import { ValidationError } from '../errors.js'
import { cellToCompare } from '../metadata/cells.js'
import type { Column, EntityMetadata } from '../metadata/model.js'
import { checkCount, checkOptions, invalidOption } from '../options.js'
import type { Session } from '../session/session.js'
import { decodeCell, isList, type Cell } from '../types/value-type.js'
import { printCondition } from './conditions.js'
import { count, countOptions } from './find.js'
import { readHint, selectionFor } from './hints.js'
import { printBeyond, totalOrder } from './keyset.js'
import { readTerms, type Term } from './ordering.js'
import { populateResult } from './populate.js'

import { LOAD_OPTIONS, type FindAllOptions, type ReadOptions } from './read-options.js'
import { Reading } from './reading.js'
import { rootOf, selectStatement } from './select.js'

/** A cursor, the page that it ends or starts, or the values of the order. */
type Position = string | object | null

interface Paging {
  /** How many items to read from the start, or from `after`. */
  first?: number
  /** How many items to read from the end, or back from `before`. */
  last?: number
  after?: Position
  before?: Position
  /** `false` saves the statement that gives `totalCount`. */
  includeCount?: boolean
}

/** Which page `findByCursor` reads, and what it loads. */
export interface FindByCursorOptions<
  T,
  Hint extends string = never,
  Fields extends string = '*',
  Excluded extends string = never,
>
  extends Omit<FindAllOptions<T, Hint, Fields, Excluded>, 'limit' | 'offset' | 'lockMode'>, Paging {}

const MAX_CURSOR_LENGTH = 20_000

/** One page of entities. A cursor is base64url of a JSON array: the cells of the order, and then of the primary key. */
export class Cursor<T> {
  readonly #encode: (item: T) => string

  /** @internal */
  constructor(
    readonly items: T[],
    readonly totalCount: number | undefined,
    readonly hasPrevPage: boolean,
    readonly hasNextPage: boolean,
    encode: (item: T) => string,
  ) {
    this.#encode = encode
  }

  get startCursor(): string | null {
    return this.items.length > 0 ? this.from(this.items[0]!) : null
  }

  get endCursor(): string | null {
    return this.items.length > 0 ? this.from(this.items.at(-1)!) : null
  }

  get length(): number {
    return this.items.length
  }

  /** The cursor of an item. */
  from(item: T): string {
    return this.#encode(item)
  }

  [Symbol.iterator](): Iterator<T> {
    return this.items.values()
  }

  toJSON(): object {
    const { items, totalCount, hasPrevPage, hasNextPage, startCursor, endCursor } = this
    return { items, totalCount, hasPrevPage, hasNextPage, startCursor, endCursor }
  }
}

export async function findByCursor(
  session: Session,
  meta: EntityMetadata,
  options: ReadOptions & Paging,
): Promise<Cursor<object>> {
  checkOptions('findByCursor', options, [
    ...LOAD_OPTIONS,
    'where',
    'orderBy',
    'first',
    'last',
    'after',
    'before',
    'includeCount',
  ])
  const { where = {}, first, last, includeCount = true } = options
  checkCount('findByCursor', 'first', first)
  checkCount('findByCursor', 'last', last)
  if (first !== undefined && last !== undefined)
    throw invalidOption('findByCursor', 'last', 'left out where "first" is given')
  const after = options.after instanceof Cursor ? options.after.endCursor : options.after
  const before = options.before instanceof Cursor ? options.before.startCursor : options.before
  const backwards = last !== undefined
  const size = first ?? last

  const hint = readHint(meta, options, where)
  const reading = new Reading(session, options)
  const source = rootOf(meta)
  let terms: Term[] = []
  const select = await reading.prepare(printer => {
    const asked = readTerms(printer, source, options.orderBy)
    const given = asked.length > 0 ? asked : readTerms(printer, source, meta.orderBy)
    if (given.some(term => !term.column))
      throw invalidOption('findByCursor', 'orderBy', 'made of properties, not of SQL')
    terms = totalOrder(printer, source, given)
    const beyond = (position: Position | undefined, order: Term[]): string =>
      position ? printBeyond(printer, order, readPosition(position, terms, given.length)) : 'true'
    return selectStatement(printer, source, selectionFor(meta, hint), {
      conditions: [printCondition(printer, source, where), beyond(after, terms), beyond(before, terms.map(reversed))],
      extra: terms.map(({ sql, column }) => ({ sql, column: column! })),
      terms: backwards ? terms.map(reversed) : terms,
      limit: size === undefined ? undefined : size + 1,
    })
  })
  const signature = await reading.signature(meta)
  const found = await reading.rows(select)
  const rows = backwards ? found.slice(0, size).reverse() : found.slice(0, size)
  const positions = rows.map(row => row.splice(meta.table.columns.length) as Cell[])
  const items = reading.entities(meta, rows, hint, signature)
  await populateResult(reading, meta, items, hint)

  const known = new Map(items.map((item, at) => [item, positions[at]!]))
  const encode = (item: object): string => {
    const cells = known.get(item) ?? readPosition(item, terms, terms.length)
    return Buffer.from(
      JSON.stringify(cells, (_, cell: unknown) =>
        typeof cell === 'number' && !Number.isFinite(cell) ? String(cell) : cell,
      ),
    ).toString('base64url')
  }
  const hasMore = found.length > rows.length
  const total = includeCount ? await count(session, meta, where, countOptions(options)) : undefined
  return new Cursor(
    items,
    total,
    (backwards && hasMore) || Boolean(after),
    (!backwards && hasMore) || Boolean(before),
    encode,
  )
}

function reversed(term: Term): Term {
  return { ...term, descending: !term.descending, nulls: term.nulls && (term.nulls === 'first' ? 'last' : 'first') }
}

/** @param least how many of the terms a position given as values must cover */
function readPosition(position: string | object, terms: readonly Term[], least: number): Cell[] {
  if (typeof position === 'string') return decode(position, terms)
  const cells: Cell[] = []
  for (const { path, column } of terms) {
    const value = path.reduce<unknown>(
      (holder, key) => holder && (unwrap(holder) as Record<string, unknown>)[key],
      position,
    )
    if (value === undefined && cells.length >= Math.max(least, 1)) break
    if (value === undefined) throw invalidCursor(`it has no value for "${path.join('.')}"`)
    cells.push(value === null ? null : cellToCompare(column!, value))
  }
  return cells
}

function decode(cursor: string, terms: readonly Term[]): Cell[] {
  if (cursor.length > MAX_CURSOR_LENGTH || !/^[\w-]+$/.test(cursor))
    throw invalidCursor('it is not one that findByCursor made')
  try {
    const cells: unknown = JSON.parse(Buffer.from(cursor, 'base64url').toString())
    if (isList(cells) && cells.length === terms.length)
      return terms.map((term, at) =>
        cells[at] === null && term.nullable ? null : checkedCell(term.column!, cells[at]!),
      )
  } catch {
    // The reason would only repeat the cursor.
  }
  throw invalidCursor('it is damaged, or was made for another order')
}

/** A cursor comes from outside, so each cell must be one that its column could have given. */
function checkedCell(column: Column, cell: Cell): Cell {
  if (column.link) return checkedCell(column.link.relation.target.primaryKey[column.link.part]!, cell)
  const { kind } = column.type.storage
  if (kind === 'datetime' || kind === 'float' || kind === 'double') {
    const number = cell === 'Infinity' || cell === '-Infinity' ? Number(cell) : cell
    // An instant is kept as it is, since a Date would lose its microseconds.
    if (
      typeof number === 'number' &&
      (kind !== 'datetime' || !Number.isFinite(number) || (number > -2e14 && number < 8.64e15))
    )
      return number
    throw new TypeError('Not a number')
  }
  const checked = cellToCompare(column, decodeCell(column.type, cell))
  if (kind === 'bigint') column.type.checkFit?.(checked)
  return kind === 'decimal' && typeof cell === 'string' && /^-?\d+(\.\d+)?$/.test(cell) ? cell : checked
}

function invalidCursor(reason: string): ValidationError {
  return new ValidationError('INVALID_CURSOR', `Invalid cursor: ${reason}.`)
}
