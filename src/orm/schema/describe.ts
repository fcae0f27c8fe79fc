import type { ColumnTraits } from '../drivers/schema-dialect.js'
import type { Conventions } from '../metadata/describe-column.js'
import type { Column, Index, Table } from '../metadata/model.js'
import { hasOwnName } from './ownership.js'
import type { EnumShape, ForeignKeyShape, IndexShape, TableName, TableShape } from './shape.js'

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
          type: sql.typeOf(column.type.storage, traitsOf(column)),
          nullable: column.allowsNull,
          autoincrement: column.autoincrement || undefined,
          default: mayHaveDefault(column) ? sql.defaultOf(column) : undefined,
          formerNames: formerNamesOf(column, table),
          comment: column.comment,
          enumType: enumTypeOf(column),
        })),
      comment: table.comment,
      primaryKey: { name: table.primaryKeyName, columns: namesOf(table.root.primaryKey) },
      indexes: [...table.uniques.map(each => index(each, true)), ...table.indexes.map(each => index(each))].map(
        withMark,
      ),
      checks: [
        ...table.enumChecks.flatMap(({ name, columns }) => {
          const expression = sql.enumCondition(columns[0]!)
          return expression === undefined ? [] : [{ name, expression }]
        }),
        ...table.checks,
      ].map(check => ({ ...check, marked: true })),
      // Subclasses may share a link.
      foreignKeys: [...new Map(foreignKeys.map(key => [key.name, withMark(key)])).values()],
    }
  })
}

export function traitsOf({ link, primary, unsigned = primary, autoincrement, items }: Column): ColumnTraits {
  if (!link) return { unsigned, autoincrement, items }
  return { ...traitsOf(link.relation.target.primaryKey[link.part]!), autoincrement: false }
}

function enumTypeOf({ link, enumType }: Column): EnumShape | undefined {
  return link ? enumTypeOf(link.relation.target.primaryKey[link.part]!) : enumType
}

/** A default would bring an absent embeddable into being. */
function mayHaveDefault({ leaf, defaultRaw }: Column): boolean {
  return defaultRaw !== undefined || !leaf?.holders.some(holder => holder.nullable)
}

/** Those of a link or an embeddable are worked out, and so are no reason to take a column that another property has. */
function formerNamesOf({ formerNames, link, leaf }: Column, table: Table): readonly string[] {
  return link || leaf ? formerNames.filter(former => !table.columns.some(({ name }) => name === former)) : formerNames
}
