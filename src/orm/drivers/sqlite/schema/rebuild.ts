import { ValidationError } from '../../../errors.js'
import type { TableShape } from '../../../schema/shape.js'
import { parseTable } from '../../ddl/parse.js'
import type { Runner } from '../../dialect.js'
import { ForeignKeyConstraintViolationException } from '../../exceptions.js'
import { quote } from '../../standard-sql.js'
import { literal } from '../expressions.js'
import { failWith } from './conversions.js'
import { columnList, createTable } from './create.js'

// SQLite cannot alter a column or a constraint. It takes a new table, into which the rows are copied. Migrations hold
// this script, so its start is a stored format.

const PREFIX = 'settle_rebuilt_'
const START = new RegExp(`^create table "${PREFIX}((?:[^"]|"")+)"`)

const GUARD = `select ${failWith('rebuilding a table takes a transactional migration of its own, in which foreign keys are off')} from pragma_foreign_keys where foreign_keys`

/** @param copied the SQL for the value of each column that keeps its values */
export function rebuild(table: TableShape, copied: ReadonlyMap<string, string>): string {
  const [name, interim] = [quote(table.name), quote(PREFIX + table.name)]
  // The numbers of deleted rows must not be given out again.
  const counter = `insert into sqlite_sequence select ${literal(PREFIX + table.name)}, seq from sqlite_sequence where name = ${literal(table.name)}`
  return [
    createTable(table, PREFIX + table.name),
    GUARD,
    ...(table.columns.some(column => column.autoincrement) ? [counter] : []),
    `insert into ${interim} (${columnList([...copied.keys()])}) select ${[...copied.values()].join(', ')} from ${name}`,
    `drop table ${name}`,
    // Views and triggers name a table that is missing for this moment, and are to be left as they are.
    'pragma legacy_alter_table = on',
    `alter table ${interim} rename to ${name}`,
    'pragma legacy_alter_table = off',
  ].join('; ')
}

export const isRebuild = (sql: string): boolean => START.test(sql)

/** A rebuild may have been written from a snapshot, which does not know what was added to the table by hand. */
export async function applyKeeping<Outcome>(
  runner: Runner,
  sql: string,
  send: () => Promise<Outcome>,
): Promise<Outcome> {
  const name = START.exec(sql)?.[1]!.replaceAll('""', '"')
  if (name === undefined) return send()
  const ask = async (query: string): Promise<string[]> =>
    (await runner.query({ sql: query, params: [name] })).rows.flat() as string[]

  const planned = parseTable(name, sql, 'plain').columns.map(column => column.name)
  const unknown = (await ask('select name from pragma_table_xinfo(?)')).find(column => !planned.includes(column))
  if (unknown !== undefined) {
    throw new ValidationError(
      'DATA_LOSS',
      `Rebuilding ${name} would lose its column ${unknown}, which the snapshot does not have. Add it to that statement, or drop it first.`,
    )
  }
  const attached = await ask(
    "select sql from sqlite_master where tbl_name = ? and type in ('index', 'trigger') and sql is not null",
  )
  const outcome = await send()
  for (const each of attached) await runner.query({ sql: each })
  return outcome
}

export async function verifyForeignKeys(runner: Runner): Promise<void> {
  const { rows } = await runner.query({ sql: 'select "table", parent from pragma_foreign_key_check limit 1' })
  const [table, parent] = (rows[0] ?? []) as string[]
  if (table === undefined) return
  throw new ForeignKeyConstraintViolationException({
    code: 'SQLITE_CONSTRAINT_FOREIGNKEY',
    table,
    message: `A row of ${table} refers to a missing one of ${parent}. Foreign keys are off while the schema changes, so no delete cascades.`,
  })
}
