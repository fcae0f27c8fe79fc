import { traitsOf } from '../orm/schema/describe.js'
import type { Column, Table, ToOne } from '../orm/metadata/model.js'
import type { Orm } from '../orm/orm.js'

/** Mermaid takes few characters in a bare word, and no quote in a quoted one. */
const word = (text: string): string => text.replace(/[^\w()[\]-]+/g, '_').replace(/^(?![a-zA-Z_])|^(?=[PFU]K\b)/i, '_')
const quoted = (text: string): string => `"${text.replace(/["%\\\p{Cc}]/gu, '_')}"`

/** The tables of an ORM as a Mermaid ER diagram. A pivot that is no entity is shown as a many-to-many. */
export function diagramOf({ database: { metadata, dialect } }: Orm): string {
  const nameOf = ({ schema, name }: Table): string =>
    quoted(schema === undefined || schema === '*' ? name : `${schema}.${name}`)
  const isUnique = (table: Table, columns: readonly Column[]): boolean =>
    [table.root.primaryKey, ...table.keys.filter(key => !key.where).map(key => key.columns)].some(key =>
      key.every(column => columns.includes(column)),
    )

  const attribute = (table: Table, column: Column): string => {
    const keys = [
      column.primary && 'PK',
      column.link && 'FK',
      !column.primary && isUnique(table, [column]) && 'UK',
    ].filter(Boolean)
    const parts = [
      word(dialect.schema.typeOf(column.type.storage, { ...traitsOf(column), items: undefined })),
      word(column.name),
      keys.join(', '),
      column.allowsNull && '"nullable"',
    ]
    return `    ${parts.filter(Boolean).join(' ')}`
  }
  const link = (table: Table, { columns, target, name }: ToOne): string =>
    `  ${nameOf(table)} ${isUnique(table, columns) ? '|o' : '}o'}--${columns[0]!.allowsNull ? 'o|' : '||'} ${nameOf(target.table)} : ${quoted(name)}`
  const pairs = ({ root, links: [owner, item] }: Table): string =>
    `  ${nameOf(owner!.target.table)} }o--o{ ${nameOf(item!.target.table)} : ${quoted(root.name.split('.').at(-1)!)}`

  const tables = metadata.tables.filter(table => metadata.all.includes(table.root))
  return [
    'erDiagram',
    ...tables.flatMap(table => [
      `  ${nameOf(table)} {`,
      ...table.columns.filter(column => !column.derived).map(column => attribute(table, column)),
      '  }',
    ]),
    ...metadata.tables.flatMap(table =>
      tables.includes(table) ? table.links.map(each => link(table, each)) : pairs(table),
    ),
  ].join('\n')
}
