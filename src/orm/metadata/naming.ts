export type IndexKind = 'primary' | 'unique' | 'index' | 'check' | 'foreign'

/** Chooses the names that a definition leaves open. */
export interface NamingStrategy {
  classToTableName(entityName: string): string
  propertyToColumnName(propertyName: string): string
  indexName(tableName: string, columns: string[], kind: IndexKind): string
  /** The column that holds one column of another table's key, for a relation or a side of a pivot named `name`. */
  joinKeyColumnName(name: string, referencedColumnName: string, composite: boolean): string
  joinTableName(ownerTableName: string, propertyName: string): string
}

/** A base for your own strategy, which already names indexes, constraints, join columns and pivot tables. */
export abstract class AbstractNamingStrategy implements NamingStrategy {
  abstract classToTableName(entityName: string): string

  abstract propertyToColumnName(propertyName: string): string

  indexName(tableName: string, columns: string[], kind: IndexKind): string {
    return kind === 'primary' ? `${tableName}_pkey` : [tableName, ...columns, kind].join('_')
  }

  joinKeyColumnName(name: string, referencedColumnName: string, _composite: boolean): string {
    return `${this.propertyToColumnName(name)}_${referencedColumnName}`
  }

  joinTableName(ownerTableName: string, propertyName: string): string {
    return `${ownerTableName}_${this.propertyToColumnName(propertyName)}`
  }
}

/** The default: `OrderLine.unitPrice` is stored in `order_line.unit_price`. */
export class UnderscoreNamingStrategy extends AbstractNamingStrategy {
  classToTableName(entityName: string): string {
    return snakeCase(entityName)
  }

  propertyToColumnName(propertyName: string): string {
    return snakeCase(propertyName)
  }
}

/** Tables and columns are named exactly as classes and properties are. */
export class EntityCaseNamingStrategy extends AbstractNamingStrategy {
  classToTableName(entityName: string): string {
    return entityName
  }

  propertyToColumnName(propertyName: string): string {
    return propertyName
  }

  override joinKeyColumnName(name: string, referencedColumnName: string, composite: boolean): string {
    const stem = name.charAt(0).toLowerCase() + name.slice(1)
    return composite ? `${stem}_${referencedColumnName}` : stem
  }
}

function snakeCase(name: string): string {
  return name.replace(/(?<=[a-z])(?=[A-Z])/g, '_').toLowerCase()
}

/** Cuts a generated name that is too long, and keeps it distinct with a hash. The result equals MikroORM's. */
export function fitIndexName(name: string, kind: IndexKind, maxLength: number): string {
  if (Buffer.byteLength(name) <= maxLength) return name
  let start = name.slice(0, maxLength - 8 - kind.length)
  while (Buffer.byteLength(start) > maxLength - 8 - kind.length) start = [...start].slice(0, -1).join('')
  return `${start}_${fnv1a(name).slice(0, 5)}_${kind === 'primary' ? 'pkey' : kind}`
}

function fnv1a(text: string): string {
  let hash = 0xcbf29ce484222325n
  for (let index = 0; index < text.length; index++) {
    hash = BigInt.asUintN(64, (hash ^ BigInt(text.charCodeAt(index))) * 0x100000001b3n)
  }
  return hash.toString(16).padStart(16, '0')
}
