import type { Conventions } from '../../orm/metadata/describe-column.js'
import { couldBeLink, hasOwnName } from '../../orm/schema/ownership.js'
import {
  sameNames,
  tableKey,
  type CheckShape,
  type ForeignKeyShape,
  type IndexShape,
  type SchemaShape,
  type TableName,
  type TableShape,
} from '../../orm/schema/shape.js'
import { Code, type EntityBlueprint, type PropertyBlueprint, type RelationBlueprint } from './blueprint.js'
import { describeColumn } from './columns.js'
import { Names } from './names.js'

interface Choices {
  readonly bidirectionalRelations: boolean
  readonly identifiedReferences: boolean
}

/** Works out the entities for tables that all have a primary key. */
export class Surveyor {
  readonly #home: string | undefined
  readonly #tables: ReadonlyMap<string, TableShape>
  readonly #conventions: Conventions
  readonly #choices: Choices
  readonly #entities = new Map<TableShape, EntityBlueprint>()
  readonly #links = new Map<ForeignKeyShape, RelationBlueprint>()

  constructor({ home, tables }: SchemaShape, conventions: Conventions, choices: Choices) {
    this.#home = home
    this.#tables = new Map(tables.map(table => [tableKey(table, home), table]))
    this.#conventions = conventions
    this.#choices = choices
  }

  survey(): EntityBlueprint[] {
    const tables = [...this.#tables.values()].sort(
      (a, b) => Number(b.schema === this.#home) - Number(a.schema === this.#home),
    )
    const classes = Names.ofClasses()
    for (const table of tables.filter(each => !this.#isBarePivot(each))) {
      const name = classes.take(
        table.name,
        table.schema === this.#home ? `${table.name} row` : `${table.schema} ${table.name}`,
      )
      this.#entities.set(table, { name, table, names: Names.ofProperties(), options: {}, properties: [] })
    }
    for (const entity of this.#entities.values()) this.#describe(entity)
    for (const table of tables) if (this.#isPivot(table)) this.#addPairs(table)
    if (this.#choices.bidirectionalRelations) for (const entity of this.#entities.values()) this.#addInverses(entity)
    return [...this.#entities.values()]
  }

  #tableOf(name: TableName): TableShape | undefined {
    return this.#tables.get(tableKey(name, this.#home))
  }

  /** The foreign keys that become relations, in the order of their columns. The others are left as plain columns. */
  #linksOf(table: TableShape): ForeignKeyShape[] {
    const order = [...table.primaryKey!.columns, ...table.columns.map(({ name }) => name)]
    const leadsBack = (key: ForeignKeyShape, seen: readonly TableShape[]): boolean => {
      const target = this.#tableOf(key.target)
      if (!target || !seen.at(-1)!.primaryKey!.columns.includes(key.columns[0]!)) return false
      return seen.includes(target) || target.foreignKeys.some(next => leadsBack(next, [...seen, target]))
    }
    return table.foreignKeys
      .filter(
        key =>
          this.#tableOf(key.target) && couldBeLink(key, table, this.#tableOf(key.target)) && !leadsBack(key, [table]),
      )
      .sort((a, b) => order.indexOf(a.columns[0]!) - order.indexOf(b.columns[0]!))
  }

  #isPivot(table: TableShape): boolean {
    const links = this.#linksOf(table)
    const key = links.flatMap(link => link.columns)
    const isOptional = table.columns.every(
      column => key.includes(column.name) || column.nullable || column.default !== undefined,
    )
    return (
      links.length === 2 &&
      sameNames(key, table.primaryKey!.columns) &&
      isOptional &&
      links.every(link => this.#tableOf(link.target) !== table)
    )
  }

  /** One that a many-to-many describes in full, so that it needs no entity. */
  #isBarePivot(table: TableShape): boolean {
    if (
      !this.#isPivot(table) ||
      table.checks.length > 0 ||
      !this.#hasOnlyUsualIndexes(table) ||
      `${table.schema}${table.name}`.includes('.')
    )
      return false
    const [one, other] = this.#linksOf(table) as [ForeignKeyShape, ForeignKeyShape]
    return (
      table.columns.length === table.primaryKey!.columns.length &&
      table.columns.every(column => column.default === undefined) &&
      [one, other].every(key => !this.#typesOf(key, table)) &&
      (['deleteRule', 'updateRule', 'deferMode'] as const).every(rule => one[rule] === other[rule]) &&
      ![...this.#tables.values()].some(each => each.foreignKeys.some(key => this.#tableOf(key.target) === table))
    )
  }

  #hasOnlyUsualIndexes(pivot: TableShape): boolean {
    const usual = this.#conventions.dialect.schema.indexesLinks ? pivot.foreignKeys : []
    return pivot.indexes.length === usual.length && usual.every(key => this.#usualIndex(key, pivot))
  }

  /** The index that a link gets by itself, in some databases. */
  #usualIndex(key: ForeignKeyShape, table: TableShape): IndexShape | undefined {
    return table.indexes.find(
      index => !index.unique && sameNames(index.columns, key.columns) && hasOwnName(table, index, this.#conventions),
    )
  }

  /** The types of a foreign key's columns, if they are not those of the key that it leads to. */
  #typesOf(key: ForeignKeyShape, table: TableShape): string[] | undefined {
    const typesIn = ({ columns }: TableShape, names: readonly string[]): string[] =>
      names.map(name => columns.find(column => column.name === name)!.type)
    const types = typesIn(table, key.columns)
    return sameNames(types, typesIn(this.#tableOf(key.target)!, key.targetColumns)) ? undefined : types
  }

  #describe(entity: EntityBlueprint): void {
    const { table, names, properties, options } = entity
    const links = this.#linksOf(table)
    const covered = new Set<CheckShape | IndexShape | undefined>()
    const columnsOf = new Map<PropertyBlueprint, readonly string[]>()
    // The primary key goes in the order of its properties.
    for (const name of new Set([...table.primaryKey!.columns, ...table.columns.map(column => column.name)])) {
      const key = links.find(link => link.columns.includes(name))
      if (key && this.#links.has(key)) continue
      const [property, part] = key
        ? this.#link(key, entity)
        : describeColumn(
            table.columns.find(column => column.name === name)!,
            names.take(name),
            table,
            this.#conventions,
          )
      properties.push(property)
      columnsOf.set(property, property.options.formula ? [] : (key?.columns ?? [name]))
      covered.add(part)
    }

    const listed = (unique: boolean): object[] =>
      table.indexes
        .filter(
          index => !index.unique === !unique && !covered.has(index) && !index.statement?.endsWith('/* invalid */'),
        )
        .flatMap(index => this.#index(index, table, columnsOf))
    const mentionsComputed = ({ expression }: CheckShape): boolean =>
      table.columns.some(({ computed, name }) => computed && expression.includes(name))
    Object.assign(options, {
      tableName: this.#conventions.naming.classToTableName(entity.name) === table.name ? undefined : table.name,
      schema: table.schema === (this.#conventions.schema ?? this.#home) ? undefined : table.schema,
      indexes: listed(false),
      uniques: listed(true),
      checks: table.checks
        .filter(check => !covered.has(check) && !mentionsComputed(check))
        .map(({ name, expression }) => ({ name, expression })),
    })
  }

  /** @returns nothing for one that the entity has no words for */
  #index(index: IndexShape, table: TableShape, columnsOf: ReadonlyMap<PropertyBlueprint, readonly string[]>): object[] {
    const name = hasOwnName(table, index, this.#conventions) ? undefined : index.name
    const parts = [
      ...new Set(index.columns.map(column => [...columnsOf].find(([, columns]) => columns.includes(column)))),
    ]
    const isPlain =
      !index.statement &&
      sameNames(
        parts.flatMap(part => part?.[1] ?? []),
        index.columns,
      )
    const sql = index.statement ?? plainStatement(index, this.#conventions)
    if (
      table.columns.some(
        ({ computed, name }) =>
          computed && (index.columns.includes(name) || (index.statement ?? index.where)?.includes(name)),
      )
    )
      return []
    if (!isPlain) return [{ name: index.name, expression: sql }]
    return [{ name, properties: parts.map(part => part![0].name), where: index.where, type: index.method }]
  }

  /** @returns also the index that the relation stands for */
  #link(key: ForeignKeyShape, { table, names }: EntityBlueprint): [RelationBlueprint, IndexShape?] {
    const target = this.#entities.get(this.#tableOf(key.target)!)!
    const first = table.columns.find(column => column.name === key.columns[0])!
    const stem = withoutKey(first.name, key.targetColumns[0]!)
    const name = names.take(
      ...(key.columns.length === 1
        ? [stem, `${stem} ref`]
        : [stem === first.name ? target.name : stem, `${target.name} ref`]),
    )
    const primary = table.primaryKey!.columns.includes(first.name)
    const isWholeKey = sameNames(key.columns, table.primaryKey!.columns)
    const unique = primary
      ? undefined
      : table.indexes.find(
          index => index.unique && !index.where && !index.statement && sameNames(index.columns, key.columns),
        )
    const columns = key.targetColumns.map(column =>
      this.#conventions.naming.joinKeyColumnName(name, column, key.columns.length > 1),
    )
    // Settle has rules of its own for these, unless it is told otherwise.
    const orNone = (rule: string | undefined, hasDefault: boolean): string | undefined =>
      rule ?? (hasDefault ? 'no action' : undefined)
    const isIndexed = this.#conventions.dialect.schema.indexesLinks && !unique && !isWholeKey
    const index = isIndexed ? this.#usualIndex(key, table) : undefined
    const options = {
      index: isIndexed && !index ? false : undefined,
      joinColumns: sameNames(columns, key.columns) ? undefined : key.columns,
      columnTypes: this.#typesOf(key, table),
      primary: primary || undefined,
      unique: unique && !hasOwnName(table, unique, this.#conventions) ? unique.name : undefined,
      defaultRaw: first.default,
      foreignKeyName: hasOwnName(table, key, this.#conventions) ? undefined : key.name,
      deleteRule: orNone(key.deleteRule, primary || first.nullable),
      updateRule: orNone(key.updateRule, primary || key.columns.length > 1),
      deferMode: key.deferMode,
      ref: this.#choices.identifiedReferences || undefined,
      nullable: first.nullable || undefined,
    }
    const link: RelationBlueprint = { name, kind: unique || isWholeKey ? 'oneToOne' : 'manyToOne', target, options }
    this.#links.set(key, link)
    return [link, unique ?? index]
  }

  #addPairs(table: TableShape): void {
    const [near, far] = this.#linksOf(table) as [ForeignKeyShape, ForeignKeyShape]
    const [owner, target] = [near, far].map(key => this.#entities.get(this.#tableOf(key.target)!)!) as [
      EntityBlueprint,
      EntityBlueprint,
    ]
    const pivot = this.#entities.get(table)
    const ownName = table.name.startsWith(`${owner.table.name}_`)
      ? table.name.slice(owner.table.name.length + 1)
      : table.name
    const name = owner.names.take(ownName, table.name)
    const options = pivot
      ? { pivotEntity: new Code(`() => ${pivot.name}`, pivot) }
      : {
          pivotTable: table.schema === owner.table.schema ? table.name : `${table.schema}.${table.name}`,
          joinColumns: near.columns,
          inverseJoinColumns: far.columns,
          deleteRule: near.deleteRule === 'cascade' ? undefined : (near.deleteRule ?? 'no action'),
          updateRule: near.updateRule === 'cascade' ? undefined : (near.updateRule ?? 'no action'),
          deferMode: near.deferMode,
        }
    owner.properties.push({ name, kind: 'manyToMany', target, options })
  }

  #addInverses(owner: EntityBlueprint): void {
    for (const property of [...owner.properties]) {
      if (!('kind' in property) || property.options.mappedBy) continue
      const { kind, target, name: mappedBy } = property
      const ending = kind === 'oneToOne' ? '' : ' collection'
      const name = target.names.take(owner.name + ending, `${owner.name} ${mappedBy}${ending}`)
      const options = kind === 'oneToOne' ? { mappedBy, ref: property.options.ref, nullable: true } : { mappedBy }
      target.properties.push({ name, kind: kind === 'manyToOne' ? 'oneToMany' : kind, target: owner, options })
    }
  }
}

function plainStatement({ unique, columns, method, where }: IndexShape, { dialect }: Conventions): string {
  const list = columns.map(dialect.quote).join(', ')
  return `create ${unique ? 'unique ' : ''}index on t ${method ? `using ${method} ` : ''}(${list})${where ? ` where ${where}` : ''}`
}

/** `author_id` and `authorId` both give `author`. */
function withoutKey(column: string, key: string): string {
  const ending = [key, 'id'].find(
    each =>
      column.length > each.length &&
      column.toLowerCase().endsWith(each.toLowerCase()) &&
      /^(_.|.\p{Lu})/u.test(column.slice(-each.length - 1)),
  )
  return ending === undefined ? column : column.slice(0, -ending.length).replace(/_$/, '')
}
