import { rowKey } from '../../metadata/cells.js'
import type { Batch, BatchRow, InsertBatch, LockBatch, UpsertBatch, WriteBatch } from '../../unit-of-work/batch.js'
import { tableOf, type Outcome } from '../batch-parts.js'
import type { Dialect, WriteContext } from '../dialect.js'
import { DriverException } from '../exceptions.js'
import { deleteRows, isSimple, lockRows, updateFound, updateRows } from './change.js'
import { insertRows, needsOnlyKey, numberedAlike, type Flavour } from './insert.js'
import { quote } from './quoting.js'
import { chunksOf, hasOneOfKeys } from './rows.js'

const MAX_ROWS = 1000

const OUT_OF_RANGE = 1690

export function batchWriter(flavour: Flavour): Pick<Dialect, 'write' | 'writesAtOnce'> {
  return {
    write: (batch, context) => writeBatch(batch, context, flavour),
    writesAtOnce: batch => writesAtOnce(batch, flavour),
  }
}

function writesAtOnce(batch: WriteBatch, { insertsReturn }: Flavour): boolean {
  if (batch.operation === 'insert') return insertsReturn || needsOnlyKey(batch, batch.rows[0]!.cells)
  return batch.operation !== 'upsert' && isSimple(batch)
}

async function writeBatch(batch: Batch, context: WriteContext, flavour: Flavour): Promise<Outcome> {
  if (batch.operation === 'lock') return lock(batch, context)
  const { rows, key } = batch
  if (batch.operation === 'delete') return deleteRows(batch, [...chunksOf(rows, MAX_ROWS, key.length)], context)

  const { length } = batch.columns
  const outcome: Outcome = []
  const chunks =
    batch.operation === 'insert' ? chunksOf(rows, MAX_ROWS, length) : chunksOf(rows, MAX_ROWS, length + key.length)
  for (const chunk of chunks) {
    if (batch.operation === 'update') outcome.push(...(await updateRows(batch, chunk, context)))
    else
      for (const run of numberedAlike(batch, chunk, flavour))
        outcome.push(
          ...(await (batch.operation === 'insert'
            ? insert(batch, run, context, flavour)
            : upsert(batch, run, context, flavour))),
        )
  }
  return outcome
}

async function lock(batch: LockBatch, context: WriteContext): Promise<Outcome> {
  for (const { key, rows } of batch.targets) {
    const sorted =
      rows.length > MAX_ROWS ? rows.toSorted((a, b) => (rowKey(key, a.cells)! < rowKey(key, b.cells)! ? -1 : 1)) : rows
    for (const chunk of chunksOf(sorted, MAX_ROWS, key.length)) {
      const printer = context.printer()
      const where = hasOneOfKeys(
        key,
        chunk.map(row => row.cells),
        printer,
      )
      await context.runner.query({
        ...printer.statement(`select count(*) as locked from ${tableOf(batch, printer)} where ${where} for update`),
        reusable: true,
      })
    }
  }
  return []
}

function insert(
  batch: InsertBatch,
  rows: readonly BatchRow[],
  context: WriteContext,
  flavour: Flavour,
): Promise<Outcome> {
  const name = quote(batch.key[0]!.name)
  return insertRows(
    { ...flavour, batch, context, onDuplicate: batch.keepsExisting ? `${name} = ${name}` : undefined },
    rows,
  )
}

/**
 * ON DUPLICATE KEY UPDATE overwrites a row that has any of the unique values, so it is not used for that. The rows that
 * have the key are locked and updated, and the others are inserted.
 */
async function upsert(
  batch: UpsertBatch,
  rows: readonly BatchRow[],
  context: WriteContext,
  flavour: Flavour,
): Promise<Outcome> {
  // A plain insert that loses a race keeps a shared lock on the winner's row, and two such losers deadlock. With this
  // clause the lock is exclusive, and the insert still fails, since the sum overflows.
  const name = quote(batch.key[0]!.name)
  let onDuplicate: string | undefined = `${name} = ~0 + (1 + length(${quote(batch.meta.primaryKey[0]!.name)}))`
  let found = await lockRows(batch, rows, context)
  for (;;) {
    const fresh = rows.filter((_, at) => !found[at])
    try {
      const inserted = (
        fresh.length > 0 ? await insertRows({ ...flavour, batch, context, onDuplicate }, fresh) : []
      ).values()
      const updated = await updateFound(batch, rows, found, context)
      return updated.map((row, at) =>
        found[at]
          ? row && Object.assign(row.slice(), { inserted: false })
          : Object.assign(inserted.next().value!.slice(), { inserted: true }),
      )
    } catch (error) {
      if (!onDuplicate || !isOverflow(error)) throw error
    }
    found = await lockRows(batch, rows, context)
    // With no new row in sight the duplicate is of another key, and a plain insert has the database say which.
    if (found.filter(row => !row).length === fresh.length) onDuplicate = undefined
  }
}

function isOverflow(error: unknown): boolean {
  return (
    error instanceof DriverException &&
    (error.cause as { errno?: number }).errno === OUT_OF_RANGE &&
    error.message.includes('~')
  )
}
