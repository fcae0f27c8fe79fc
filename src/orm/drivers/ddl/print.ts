import type { CheckShape, ForeignKeyShape, TableName } from '../../schema/shape.js'

/** The pieces of DDL that are the same in every database, but for the way in which it quotes. */
export function ddlQuotedBy(quote: (identifier: string) => string): {
  columnList(names: readonly string[]): string
  tableSql(table: TableName): string
  checkBody(check: CheckShape): string
  foreignKeyBody(key: ForeignKeyShape): string
} {
  const columnList = (names: readonly string[]): string => names.map(quote).join(', ')
  const tableSql = ({ schema, name }: TableName): string =>
    schema === undefined ? quote(name) : `${quote(schema)}.${quote(name)}`
  return {
    columnList,
    tableSql,
    checkBody: ({ expression }) => `check (${expression})`,
    foreignKeyBody: ({ columns, target, targetColumns, updateRule, deleteRule, deferMode }) =>
      words(
        `foreign key (${columnList(columns)}) references ${tableSql(target)} (${columnList(targetColumns)})`,
        updateRule && `on update ${updateRule}`,
        deleteRule && `on delete ${deleteRule}`,
        deferMode && `deferrable initially ${deferMode}`,
      ),
  }
}

/** Those that are there, between spaces. */
export function words(...parts: (string | false | undefined)[]): string {
  return parts.filter(Boolean).join(' ')
}
