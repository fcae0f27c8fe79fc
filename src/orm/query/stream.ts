import type { EntityMetadata } from '../metadata/model.js'
import { checkCount, checkOptions, invalidOption } from '../options.js'
import type { Session } from '../session/session.js'

import type { Transaction } from '../session/transaction.js'
import type { Cell, Row } from '../types/value-type.js'
import { printCondition } from './conditions.js'
import { readHint, selectionFor } from './hints.js'
import { printBeyond, totalOrder } from './keyset.js'
import { findingTerms } from './ordering.js'
import { populateResult } from './populate.js'
import type { Printer, Source } from './printer.js'
import { FIND_OPTIONS, type FindAllOptions, type ReadOptions } from './read-options.js'
import { Reading } from './reading.js'
import { readSelected, rootOf, selectStatement, type Select } from './select.js'
import { ServerCursor } from './server-cursor.js'

/** What `stream` reads, and how many rows at a time. */
export interface StreamOptions<
  T,
  Hint extends string = never,
  Fields extends string = '*',
  Excluded extends string = never,
> extends Omit<FindAllOptions<T, Hint, Fields, Excluded>, 'cache' | 'refresh' | 'lockMode' | 'disableIdentityMap'> {
  /** How many rows are read, and populated, at a time. The default is 1,000. */
  chunkSize?: number
}

const STREAM_OPTIONS = [
  ...FIND_OPTIONS.filter(name => !['cache', 'refresh', 'lockMode'].includes(name)),
  'where',
  'chunkSize',
]

/** Reads through a cursor on the server where it can, and else by pages. Each chunk has a unit of work of its own, which is then let go. */
export async function* stream(
  session: Session,
  meta: EntityMetadata,
  options: ReadOptions & { chunkSize?: number } = {},
): AsyncGenerator<object> {
  checkOptions('stream', options, STREAM_OPTIONS)
  const { where = {}, orderBy, limit, offset, chunkSize = 1000 } = options
  for (const [name, value] of Object.entries({ limit, offset, chunkSize })) checkCount('stream', name, value)
  if (chunkSize === 0) throw invalidOption('stream', 'chunkSize', 'at least 1')
  const hint = readHint(meta, options, where)
  const query = { source: rootOf(meta), selection: selectionFor(meta, hint), where, orderBy, limit, offset, chunkSize }
  const chunks = (await ServerCursor.isPossible(session)) ? fromCursor : byPages
  for await (const { rows, transaction } of chunks(new Reading(session, { ...options, cache: false }), query)) {
    const chunk = session.readingApart(transaction)
    const reading = new Reading(chunk, { ...options, cache: false })
    const entities = reading.entities(meta, rows, hint, await reading.signature(meta))
    await populateResult(reading, meta, entities, hint)
    chunk.unitOfWork.end()
    yield* entities
  }
}

interface Query extends Pick<ReadOptions, 'where' | 'orderBy' | 'limit' | 'offset'> {
  readonly source: Source
  readonly selection: ReadonlySet<number>
  readonly chunkSize: number
}

type Chunks = AsyncGenerator<{ rows: Row[]; transaction?: Transaction }>

async function* fromCursor(reading: Reading, query: Query): Chunks {
  const { source, selection, where, orderBy, limit, offset, chunkSize } = query
  const select = await reading.prepare(printer =>
    selectStatement(printer, source, selection, {
      conditions: [printCondition(printer, source, where)],
      terms: findingTerms(printer, source, orderBy),
      limit,
      offset,
    }),
  )
  const cursor = new ServerCursor(reading.session, select, chunkSize, reading.options.connectionType)
  try {
    for (let count = chunkSize; count === chunkSize;) {
      const rows = await cursor.next()
      count = rows.length
      yield { rows: readSelected(reading.session.database.dialect, select, rows), transaction: cursor.transaction }
    }
  } finally {
    await cursor.close()
  }
}

/** Each page starts after the last row of the one before. Only an order by SQL has to count rows instead. */
async function* byPages(reading: Reading, query: Query): Chunks {
  const { source, selection, where, orderBy, limit = Infinity, offset = 0, chunkSize } = query
  let last: Cell[] | undefined
  for (let done = 0; done < limit && done % chunkSize === 0;) {
    const build = (printer: Printer): Select => {
      const terms = totalOrder(printer, source, findingTerms(printer, source, orderBy))
      return selectStatement(printer, source, selection, {
        conditions: [printCondition(printer, source, where), last?.length ? printBeyond(printer, terms, last) : 'true'],
        extra: terms.every(term => term.column) ? terms.map(({ sql, column }) => ({ sql, column: column! })) : [],
        terms,
        limit: Math.min(chunkSize, limit - done),
        offset: last?.length ? undefined : offset + done,
      })
    }
    const rows = await reading.rows(await (done === 0 ? reading.prepare(build) : reading.print(build)))
    if (rows.length === 0) return
    for (const row of rows) last = row.splice(source.meta.table.columns.length) as Cell[]
    done += rows.length
    yield { rows }
  }
}
