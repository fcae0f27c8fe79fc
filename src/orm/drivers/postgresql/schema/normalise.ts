import { EnumChanges } from '../../../schema/diff-enums.js'
import type { Part, SchemaShape, TableShape } from '../../../schema/shape.js'
import { groupBy } from '../../../unit-of-work/group-by.js'
import type { Runner } from '../../dialect.js'
import { createSchemas, createTable } from './create.js'
import { changeEnums } from './enums.js'
import { readTables } from './introspect.js'

/**
 * PostgreSQL keeps a type, a default, a check or an index in words of its own. To learn which, the tables are made as
 * temporary ones, with the enum types that they ask for, read back and undone.
 */
export async function normalise(
  runner: Runner,
  tables: readonly TableShape[],
  present: SchemaShape,
): Promise<TableShape[]> {
  const spelled = new Map<TableShape, TableShape>()
  // Each schema takes its turn, since its tables may have the names of another's.
  for (const group of groupBy(tables, table => table.schema)) {
    const { created, extended, remade } = new EnumChanges(present, group)
    const statements = [
      ...createSchemas(created, present.home),
      ...changeEnums({ created, extended: [], remade: [...remade, ...extended.map(([, to]) => to)] }),
      ...group.flatMap(table => createTable(temporary(table))),
    ]
    await runner.query({ sql: ['savepoint settle_spelling', ...statements].join(';\n') })
    const found = await readTables(runner, 's.oid = pg_my_temp_schema()')
    await runner.query({ sql: 'rollback to savepoint settle_spelling' })
    for (const table of group)
      spelled.set(
        table,
        withSpelling(
          table,
          found.find(({ name }) => name === table.name)!,
        ),
      )
  }
  return tables.map(table => spelled.get(table)!)
}

function temporary(table: TableShape): TableShape {
  const unmarked = <P extends Part>(part: P): P => ({ ...part, marked: false })
  return {
    ...table,
    schema: 'pg_temp',
    primaryKey: undefined,
    // Any other statement might reach the real table.
    indexes: table.indexes
      .filter(({ statement }) => !statement || /^\s*create\s+(unique\s+)?index\b/i.test(statement))
      .map(unmarked),
    checks: table.checks.map(unmarked),
  }
}

function withSpelling(table: TableShape, found: TableShape): TableShape {
  return {
    ...table,
    columns: table.columns.map((column, at) => {
      const { type, default: fallback, autoincrement } = found.columns[at]!
      // The type may have been given as `serial`.
      return {
        ...column,
        autoincrement: column.autoincrement ?? (fallback === undefined ? autoincrement : undefined),
        normal: { type, default: fallback },
      }
    }),
    indexes: table.indexes.map(index => {
      const { normal, unique = index.unique } = found.indexes.find(({ name }) => name === index.name) ?? {}
      return { ...index, normal, unique }
    }),
    checks: table.checks.map(check => ({
      ...check,
      normal: found.checks.find(({ name }) => name === check.name)!.normal,
    })),
  }
}
