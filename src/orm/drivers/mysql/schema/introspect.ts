import type {
  CheckShape,
  ColumnShape,
  ForeignKeyShape,
  IndexShape,
  SchemaShape,
  TableName,
  TableShape,
} from '../../../schema/shape.js'
import { isPlainIndex } from '../../../schema/shape.js'
import { indexSpelling, parseIndex, parseTable } from '../../ddl/parse.js'
import { isWord, nameOf, splitAtCommas, tokenise, unwrapped, type Token } from '../../ddl/tokens.js'
import type { Runner } from '../../dialect.js'
import { itemsOf, unescaped } from '../column-types.js'
import { quote } from '../quoting.js'
import { columnList, CONDITION, HELPER, tableBody } from './create.js'

const SPELLING_TABLE = `${HELPER}spelling`

export async function exists(runner: Runner, { name }: TableName): Promise<boolean> {
  const sql = 'select 1 from information_schema.tables where table_schema = database() and table_name = ?'
  return (await runner.query({ sql, params: [name] })).count > 0
}

export async function introspect(runner: Runner): Promise<SchemaShape> {
  const { rows } = await runner.query({ sql: 'show full tables' })
  const tables: TableShape[] = []
  for (const [name, type] of rows as [string, string][]) {
    const isView = !/TABLE|VERSIONED/.test(type)
    tables.push(
      isView ? { name, isView, columns: [], indexes: [], checks: [], foreignKeys: [] } : await readTable(runner, name),
    )
  }
  return { home: undefined, tables }
}

/** The server keeps a type, a default, a check or an index in words of its own, which a temporary table shows. */
export async function normalise(runner: Runner, tables: readonly TableShape[]): Promise<TableShape[]> {
  const spelled: TableShape[] = []
  for (const table of tables) {
    const indexes = table.indexes.filter(index => !isPlainIndex(index) && !index.method)
    await runner.query({ sql: `create temporary table ${quote(SPELLING_TABLE)} ${tableBody({ ...table, indexes })}` })
    const found = await readTable(runner, SPELLING_TABLE)
    await runner.query({ sql: `drop temporary table ${quote(SPELLING_TABLE)}` })
    const normalOf = (parts: readonly (IndexShape | CheckShape)[], name: string): string | undefined =>
      parts.find(part => part.name === name)?.normal
    spelled.push({
      ...table,
      columns: table.columns.map((column, at) => ({
        ...column,
        normal: { type: found.columns[at]!.type, default: found.columns[at]!.default },
      })),
      indexes: table.indexes.map(index => ({
        ...index,
        unique: index.statement ? parseIndex(index.statement, 'backslashes').unique : index.unique,
        normal: normalOf(found.indexes, index.name),
      })),
      checks: table.checks.map(check => ({ ...check, normal: normalOf(found.checks, check.name) })),
      foreignKeys: table.foreignKeys.map(withoutRestrict),
    })
  }
  return spelled
}

async function readTable(runner: Runner, name: string): Promise<TableShape> {
  const { rows } = await runner.query({ sql: `show create table ${quote(name)}` })
  const { extras = '', ...table } = parseTable(name, (rows[0] as string[])[1]!, 'backslashes')
  // In MariaDB, JSON is text with this check.
  const makesJson = (check: CheckShape, column: ColumnShape): boolean =>
    column.type === 'longtext' && check.normal === `json_valid (${column.name.toLowerCase()})`
  const helpers = new Map(
    table.columns.filter(column => column.name.startsWith(HELPER)).map(column => [column.name, column]),
  )
  const comment = tokenise(extras, 'backslashes').find((_, at, all) => isWord(all[at - 2], 'comment'))
  return {
    ...table,
    comment: comment && unescaped(nameOf(comment)),
    columns: table.columns
      .filter(column => !helpers.has(column.name))
      .map(column => ({ ...column, comment: column.comment && unescaped(column.comment) }))
      .map(column =>
        table.checks.some(check => makesJson(check, column))
          ? { ...column, type: 'json', collation: undefined }
          : withShortType(column),
      ),
    indexes: table.indexes.map(index => withoutHelpers(index, helpers)),
    // A check takes no comment. The server would never give one the name that Settle does.
    checks: table.checks
      .filter(check => !table.columns.some(column => makesJson(check, column)))
      .map(check => ({ ...check, marked: /_check\d*$/.test(check.name) })),
    foreignKeys: table.foreignKeys.map(withoutRestrict),
  }
}

function withShortType(column: ColumnShape): ColumnShape {
  return {
    ...column,
    type: column.type.replace(/^(?!tinyint\(1\)$)(\w*int)\(\d+\)/, '$1'),
    items: itemsOf(column.type),
  }
}

/** It is the same as `no action`, and each server shows only one of the two. */
function withoutRestrict(key: ForeignKeyShape): ForeignKeyShape {
  const [deleteRule, updateRule] = [key.deleteRule, key.updateRule].map(rule =>
    rule === 'restrict' ? undefined : rule,
  )
  return { ...key, deleteRule, updateRule }
}

/** An index as it was meant, with its expressions and its condition. */
function withoutHelpers(index: IndexShape, helpers: ReadonlyMap<string, ColumnShape>): IndexShape {
  const expressionOf = (name: string): [sql: string, tokens: readonly Token[]] => {
    const sql = helpers.get(name)!.extras!
    return [sql, unwrapped([tokenise(sql, 'backslashes').find(token => token.inner)!])]
  }
  const textOf = (sql: string, tokens: readonly Token[]): string => sql.slice(tokens[0]!.start, tokens.at(-1)!.end)
  const condition = index.columns.find(name => helpers.has(name) && name.endsWith(CONDITION))
  const [sql, call] = condition === undefined ? [] : expressionOf(condition)
  const where = call && textOf(sql!, splitAtCommas(call[1]!.inner!)[0]!)

  const columns = index.columns.filter(name => !helpers.has(name))
  const terms = (index.terms ?? index.columns.map(quote))
    .slice(0, condition === undefined ? undefined : -1)
    .map(term => {
      const name = nameOf(tokenise(term, 'backslashes')[0]!)
      return helpers.has(name) ? `(${textOf(...expressionOf(name))})` : term
    })
  const isOverColumns = terms.join(', ') === columnList(columns)
  const statement = `create ${index.unique ? 'unique ' : ''}index on t (${terms.join(', ')})${where ? ` where ${where}` : ''}`
  const normal = indexSpelling({ columns, terms, where }, 'backslashes')
  return { ...index, columns, terms: undefined, where, normal, statement: isOverColumns ? undefined : statement }
}
