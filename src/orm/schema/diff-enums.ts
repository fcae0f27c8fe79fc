import {
  enumsOf,
  sameNames,
  tableKey,
  type ColumnShape,
  type EnumShape,
  type SchemaShape,
  type TableShape,
} from './shape.js'

/** What becomes of the enum types that are wanted. */
export class EnumChanges {
  readonly created: EnumShape[] = []
  /** Those that only gain values, which leaves their tables as they are. */
  readonly extended: (readonly [from: EnumShape, to: EnumShape])[] = []
  /** Those that are made anew, so that every column of theirs is converted. */
  readonly remade: EnumShape[] = []
  readonly #home: string | undefined
  readonly #present: readonly EnumShape[]
  readonly #wanted: readonly EnumShape[]

  constructor({ home, tables, enums = enumsOf(tables) }: SchemaShape, wanted: readonly TableShape[]) {
    this.#home = home
    this.#present = enums
    this.#wanted = enumsOf(wanted)
    for (const to of this.#wanted) {
      const from = this.#among(enums, to)
      if (!from) this.created.push(to)
      else if (sameNames(from.values, to.values)) continue
      else if (this.#canExtend(from, to, tables, wanted)) this.extended.push([from, to])
      else this.remade.push(to)
    }
  }

  remakes({ enumType }: ColumnShape): boolean {
    return this.#among(this.remade, enumType) !== undefined
  }

  /** A column that no entity has any more still follows its type. */
  followed(column: ColumnShape): ColumnShape {
    return { ...column, enumType: this.#among(this.#wanted, column.enumType) ?? column.enumType }
  }

  /** The types that none of these tables has. */
  unusedBy(tables: readonly TableShape[]): EnumShape[] {
    return this.#present.filter(type => !this.#among(enumsOf(tables), type))
  }

  /** An added value cannot be used before its transaction commits: not in a definition, nor by converting a column. */
  #canExtend(from: EnumShape, to: EnumShape, tables: readonly TableShape[], wanted: readonly TableShape[]): boolean {
    const kept = to.values.filter(value => from.values.includes(value))
    const definitions = wanted.flatMap(({ columns, checks, indexes }) => [
      ...columns.map(column => column.default),
      ...checks.map(check => check.expression),
      ...indexes.flatMap(({ terms = [], where, statement }) => [...terms, where, statement]),
    ])
    const words = new Set(definitions.join().split(/\W/))
    const isNamed = (value: string): boolean =>
      !kept.includes(value) && value.split(/\W/).every(word => words.has(word))
    const users = (list: readonly TableShape[]): string[] =>
      list.flatMap(table =>
        table.columns
          .filter(({ enumType }) => this.#among([to], enumType))
          .map(({ name }) => tableKey(table, this.#home) + name),
      )
    return (
      sameNames(kept, from.values) &&
      !to.values.some(isNamed) &&
      users(wanted).every(user => users(tables).includes(user))
    )
  }

  #among(types: readonly EnumShape[], type: EnumShape | undefined): EnumShape | undefined {
    return type && types.find(each => tableKey(each, this.#home) === tableKey(type, this.#home))
  }
}
