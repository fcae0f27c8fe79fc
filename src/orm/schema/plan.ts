import type { Runner } from '../drivers/dialect.js'
import type { SchemaDialect } from '../drivers/schema-dialect.js'
import { ValidationError } from '../errors.js'
import type { Conventions } from '../metadata/describe-column.js'
import type { DiffOptions } from './diff-columns.js'
import { diffSchemas, type SchemaDiff } from './diff.js'
import { withOwnership } from './ownership.js'
import { enumsOf, tableKey, type EnumShape, type TableShape } from './shape.js'

/** A change of the schema would drop or cut data, and was not allowed to. Nothing was changed. */
export class DataLossError extends ValidationError {
  constructor(readonly losses: readonly string[]) {
    super(
      'DATA_LOSS',
      `This change would lose data. It:\n${losses.map(loss => `  - ${loss}\n`).join('')}` +
        'For a new name, give "renamedFrom". Otherwise pass "allowDataLoss", or "safe" to leave these steps out.',
    )
  }
}

/** Compares the database with the wanted tables. `runner` is a transaction, in which nothing is left changed. */
export async function diffDatabase(
  runner: Runner,
  wanted: readonly TableShape[],
  conventions: Conventions,
  options: DiffOptions & { readonly spares?: (table: TableShape) => boolean },
): Promise<SchemaDiff> {
  const dialect = conventions.dialect.schema
  const names = wanted.flatMap(table => [table, ...(table.formerNames ?? [])])
  const found = await dialect.introspect(runner, [...new Set(names.map(({ schema }) => schema))])
  const { home, tables } = withOwnership(found, conventions)
  const keys = new Set(tables.map(table => tableKey(table, home)))
  const existing = wanted.filter(table =>
    [table, ...(table.formerNames ?? [])].some(name => keys.has(tableKey(name, home))),
  )
  const spelled = await dialect.normalise(runner, existing, found)
  // SQL that names no schema goes on working in a database that has another one as its own.
  const local = <T extends { schema?: string }>(name: T): T =>
    name.schema === home ? { ...name, schema: undefined } : name
  // An enum type that no entity names may be someone else's.
  const named = new Map(enumsOf(wanted).map(type => [tableKey(type, home), type]))
  const own = (type: EnumShape | undefined): EnumShape | undefined => {
    const ours = type && named.get(tableKey(type, home))
    return ours && { ...ours, values: type.values }
  }
  const present = tables
    .filter(table => !options.spares?.(table))
    .map(table =>
      local({
        ...table,
        columns: table.columns.map(column => ({ ...column, enumType: own(column.enumType) })),
        foreignKeys: table.foreignKeys.map(key => ({ ...key, target: local(key.target) })),
      }),
    )
  return diffSchemas(
    { home, tables: present, enums: found.enums?.flatMap(type => own(type) ?? []) },
    wanted.map(table => spelled[existing.indexOf(table)] ?? table),
    dialect,
    options,
  )
}

/** The statements that create tables where there are none. */
export function creating(tables: readonly TableShape[], dialect: SchemaDialect): string[] {
  return dialect.alter(diffSchemas({ home: dialect.home, tables: [] }, tables, dialect, {}))
}

/** Statements as a script, under comments that say what they lose. */
export function script(statements: readonly string[], losses: readonly string[] = []): string {
  const comments = losses.map(loss => `-- LOSES DATA: ${loss.replace(/[\r\n]/g, ' ')}\n`)
  return [...comments, ...statements.map(sql => `${sql};\n`)].join('')
}
