// A schema as plain data, whether it comes from the model, a database or a snapshot file. The snapshot is a stored
// format, so a field here can be added but not changed.

export interface TableName {
  /** Absent for the connection's own. */
  readonly schema?: string
  readonly name: string
}

/** An enum that is a type of the database, with a name of its own. */
export interface EnumShape extends TableName {
  readonly values: readonly string[]
}

export interface ColumnShape {
  readonly name: string
  readonly type: string
  readonly nullable: boolean
  readonly autoincrement?: boolean
  /** As SQL. */
  readonly default?: string
  readonly formerNames?: readonly string[]
  /** Where it is absent, a stored one stays. */
  readonly comment?: string
  /** MikroORM makes a field's initialiser its default, so a stored default stays. */
  readonly hasInitialiser?: boolean
  /** The database computes it, which a model cannot say. */
  readonly computed?: boolean
  /** As SQL. A model cannot say it, and it stays through a change of the column. */
  readonly collation?: string
  /** The same for all else that its definition has, such as how it is computed. */
  readonly extras?: string
  /** The database gives it a number whether or not it was asked to. */
  readonly countsAnyway?: boolean
  /** The values of a type of the database that is an enum. */
  readonly items?: readonly string[]
  /** That type, or the type of its items, where it has a name. */
  readonly enumType?: EnumShape
  /** How the database spells its type and default. */
  readonly normal?: Pick<ColumnShape, 'type' | 'default'>
}

/** An index or a constraint. */
export interface Part {
  readonly name: string
  /** Its name does not show that Settle made it, so it carries a mark in the database. */
  readonly marked?: boolean
  /** Someone else made it. */
  readonly foreign?: boolean
  /** How the database spells its definition. */
  readonly normal?: string
}

export interface KeyShape extends Part {
  readonly columns: readonly string[]
}

export interface IndexShape extends KeyShape {
  readonly unique?: boolean
  /** It is declared as a constraint of its table. */
  readonly constraint?: boolean
  /** What is indexed, as SQL, where that is more than plain columns. */
  readonly terms?: readonly string[]
  readonly where?: string
  readonly method?: string
  /** The whole statement that creates it, where nothing less can say it. */
  readonly statement?: string
}

export interface CheckShape extends Part {
  readonly expression: string
  /** Where all that it does is to hold a column to some strings. */
  readonly choice?: { readonly column: string; readonly items: readonly string[] }
}

export interface ForeignKeyShape extends KeyShape {
  readonly target: TableName
  readonly targetColumns: readonly string[]
  /** Absent for `no action`. */
  readonly deleteRule?: string
  readonly updateRule?: string
  readonly deferMode?: string
}

export interface TableShape extends TableName {
  readonly formerNames?: readonly TableName[]
  /** It is a view, or the like: an entity can read it, and no diff changes it. */
  readonly isView?: boolean
  readonly columns: readonly ColumnShape[]
  /** What its statement has after the columns. */
  readonly extras?: string
  readonly comment?: string
  readonly primaryKey?: KeyShape
  readonly indexes: readonly IndexShape[]
  readonly checks: readonly CheckShape[]
  readonly foreignKeys: readonly ForeignKeyShape[]
}

export interface SchemaShape {
  /** The schema of the tables that name none. */
  readonly home: string | undefined
  readonly tables: readonly TableShape[]
  /** The enum types that exist, even if no column has them. */
  readonly enums?: readonly EnumShape[]
}

/** Tells one table from another. */
export function tableKey({ schema, name }: TableName, home: string | undefined): string {
  return JSON.stringify([schema ?? home, name])
}

/** For messages. */
export function tableLabel({ schema, name }: TableName): string {
  return schema === undefined ? name : `${schema}.${name}`
}

/** The enum types of the columns, once each. */
export function enumsOf(tables: readonly TableShape[]): EnumShape[] {
  const types = tables.flatMap(({ columns }) => columns.flatMap(column => column.enumType ?? []))
  return [...new Map(types.map(type => [tableKey(type, undefined), type])).values()]
}

export function isPlainIndex({ terms, where, statement }: IndexShape): boolean {
  return !terms && !where && !statement
}

export function sameNames(a: readonly string[], b: readonly string[] | undefined): boolean {
  return a.length === b?.length && a.every((name, at) => name === b[at])
}
