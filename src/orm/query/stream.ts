import type { EntityMetadata } from '../metadata/model.js'
import { checkCount, checkOptions, invalidOption } from '../options.js'
import type { Session } from '../session/session.js'

import { printCondition } from './conditions.js'
import { readHint, selectionFor } from './hints.js'
import { readTerms } from './ordering.js'
import { populateResult } from './populate.js'
import { FIND_OPTIONS, type FindAllOptions, type ReadOptions } from './read-options.js'
import { Reading } from './reading.js'
import { readSelected, rootOf, selectStatement } from './select.js'
import { ServerCursor } from './server-cursor.js'

export interface StreamOptions<
  T,
  Hint extends string = never,
  Fields extends string = '*',
  Excluded extends string = never,
> extends Omit<FindAllOptions<T, Hint, Fields, Excluded>, 'cache' | 'refresh' | 'lockMode'> {
  /** How many rows are read, and populated, at a time. The default is 1,000. */
  chunkSize?: number
}

const STREAM_OPTIONS = [
  ...FIND_OPTIONS.filter(name => !['cache', 'refresh', 'lockMode'].includes(name)),
  'where',
  'chunkSize',
]

/** Reads through a cursor on the server. Each chunk has a unit of work of its own, which is then let go. */
export async function* stream(
  session: Session,
  meta: EntityMetadata,
  options: ReadOptions & { chunkSize?: number } = {},
): AsyncGenerator<object> {
  checkOptions('stream', options, STREAM_OPTIONS)
  const { where = {}, orderBy, limit, offset, chunkSize = 1000 } = options
  for (const [name, value] of Object.entries({ limit, offset, chunkSize })) checkCount('stream', name, value)
  if (chunkSize === 0) throw invalidOption('stream', 'chunkSize', 'at least 1')
  const { dialect } = session.database
  const hint = readHint(meta, options, where)
  const source = rootOf(meta)
  const select = await new Reading(session, options).prepare(printer =>
    selectStatement(printer, source, selectionFor(meta, hint), {
      conditions: [printCondition(printer, source, where)],
      terms: readTerms(printer, source, orderBy),
      limit,
      offset,
    }),
  )

  const cursor = new ServerCursor(session, select, chunkSize)
  try {
    for (let count = chunkSize; count === chunkSize;) {
      const rows = await cursor.next()
      count = rows.length
      const chunk = session.withOwnUnitOfWork(cursor.transaction)
      const reading = new Reading(chunk, { ...options, cache: false })
      const entities = reading.entities(meta, readSelected(dialect, select, rows), hint, await reading.signature(meta))
      await populateResult(reading, meta, entities, hint)
      chunk.unitOfWork.end()
      yield* entities
    }
  } finally {
    await cursor.close()
  }
}
