import type { Conventions } from '../metadata/describe-column.js'
import type { Column, Index, Table } from '../metadata/model.js'
import { hasOwnName } from './ownership.js'
import type { ForeignKeyShape, IndexShape, TableName, TableShape } from './shape.js'

const namesOf = (columns: readonly Column[]): string[] => columns.map(column => column.name)

/** @param conventions its `schema` is that of the entities which leave the choice to their manager */
export function describeTables(tables: readonly Table[], conventions: Conventions): TableShape[] {
  const { schema: sql } = conventions.dialect
  const nameOf = ({ schema, name }: Table): TableName => ({
    schema: schema === '*' ? conventions.schema : schema,
    name,
  })

  return tables.map((table): TableShape => {
    const own = nameOf(table)
    const index = ({ name, columns, ...rest }: Index, unique?: true): IndexShape => ({
      name,
      columns: namesOf(columns),
      ...rest,
      unique,
      // A constraint can only be over plain columns, and over all rows.
      constraint: (unique && !rest.terms && !rest.where && !rest.statement) || undefined,
    })
    const foreignKeys = table.links.flatMap(({ foreignKey, columns, target }): ForeignKeyShape[] => {
      if (!foreignKey) return []
      const [deleteRule, updateRule] = [foreignKey.deleteRule, foreignKey.updateRule].map(rule =>
        rule === 'no action' ? undefined : rule,
      )
      const keys = {
        columns: namesOf(columns),
        target: nameOf(target.table),
        targetColumns: namesOf(target.primaryKey),
      }
      return [{ ...foreignKey, ...keys, deleteRule, updateRule }]
    })
    const withMark = <Part extends IndexShape | ForeignKeyShape>(part: Part): Part =>
      hasOwnName(own, part, conventions) ? part : { ...part, marked: true }

    return {
      ...own,
      formerNames: table.formerNames.map(former => ({ ...former, schema: former.schema ?? own.schema })),
      columns: table.columns
        .filter(column => !column.derived)
        .map(column => ({
          name: column.name,
          type: sql.typeOf(column.type.storage),
          nullable: column.allowsNull,
          autoincrement: column.autoincrement || undefined,
          default: column.defaultRaw ?? (mayHaveDefault(column) ? sql.defaultOf(column) : undefined),
          formerNames: formerNamesOf(column, table),
        })),
      primaryKey: { name: table.primaryKeyName, columns: namesOf(table.root.primaryKey) },
      indexes: [...table.uniques.map(each => index(each, true)), ...table.indexes.map(each => index(each))].map(
        withMark,
      ),
      checks: [
        ...table.enumChecks.map(({ name, columns }) => ({ name, expression: sql.enumCondition(columns[0]!) })),
        ...table.checks,
      ].map(check => ({ ...check, marked: true })),
      // Subclasses may share a link.
      foreignKeys: [...new Map(foreignKeys.map(key => [key.name, withMark(key)])).values()],
    }
  })
}

/** A default would bring an absent embeddable into being. */
function mayHaveDefault({ leaf }: Column): boolean {
  return !leaf?.holders.some(holder => holder.nullable)
}

/** Those of a link or an embeddable are worked out, and so are no reason to take a column that another property has. */
function formerNamesOf({ formerNames, link, leaf }: Column, table: Table): readonly string[] {
  return link || leaf ? formerNames.filter(former => !table.columns.some(({ name }) => name === former)) : formerNames
}
