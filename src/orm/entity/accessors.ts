import { valueOfCell } from '../metadata/cells.js'
import type { Column, EntityMetadata, Property } from '../metadata/model.js'
import { matchesCell, type Row } from '../types/value-type.js'
import type { UnitOfWork } from '../unit-of-work/unit-of-work.js'
import { ensureMembers } from './set-collection.js'
import { buildEmbedded, linkValue, valueAt } from './column-values.js'
import { createEntity } from './create.js'
import { inheritedDescriptor, setQuietly } from './two-way.js'

/** The per-row work of loading and flushing, compiled once for each entity so that V8 can inline it. */
export interface Accessors {
  /** Makes an entity without running its constructor. */
  blank(): object
  /** Gives it the cells that a row has, and its collections. */
  fill(entity: object, row: Row, unitOfWork: UnitOfWork | undefined): void
  /** The entity's values, by column index. */
  read(entity: object): unknown[]
  /** True only if every value matches the snapshot. False means that a closer look is needed. */
  unchanged(entity: object, snapshot: Row): boolean
  /** Makes a new entity through its constructor. Data nests, so this is how `assign` gets back to `createEntity`. */
  instantiate(data: Record<string, unknown>, unitOfWork: UnitOfWork | undefined): object
  /** Whether setting a property runs the user's code. */
  readonly hasSetters: boolean
}

export function compileAccessors(meta: EntityMetadata): Accessors {
  const prototype = meta.class.prototype as object
  const properties = [...meta.properties.values()]
  const columns: Column[] = []
  for (const column of meta.columns) columns[column.index] = column

  const field = (name: string): string => `entity[${JSON.stringify(name)}]`
  const value = (column: Column): string =>
    column.leaf ? `valueAt(entity, columns[${column.index}])` : field(column.property)

  const assignment = (property: Property, at: number): string => {
    const {
      name,
      kind,
      columns: [column],
    } = property
    const descriptor = inheritedDescriptor(prototype, name)
    if (kind === 'virtual' || (descriptor?.get && !descriptor.set)) return ''
    if (kind === 'toMany') return `ensureMembers(entity, properties[${at}])`
    if (kind === 'embedded')
      return `if ((cell = buildEmbedded(properties[${at}], row)) !== undefined) ${field(name)} = cell`
    const isRead = `if ((cell = row[${column!.index}]) !== undefined)`
    if (kind === 'toOne')
      return `${isRead} setQuietly(entity, properties[${at}], linkValue(properties[${at}], row, unitOfWork))`
    return `${isRead} ${field(name)} = ${column!.type.decode ? `valueOfCell(columns[${column!.index}], cell)` : 'cell'}`
  }

  const comparisons = meta.columns
    .filter(column => !column.derived || column.link)
    .map(column => {
      const cell = `snapshot[${column.index}]`
      if (!column.type.decode) return `${value(column)} === ${cell}`
      return `(${cell} === undefined ? ${value(column)} === undefined : matchesCell(columns[${column.index}].type, ${value(column)}, ${cell}))`
    })

  const source = `'use strict'
    function Blank() {}
    Blank.prototype = prototype
    return {
      blank: () => new Blank(),
      fill(entity, row, unitOfWork) { let cell; ${properties.map(assignment).join('; ')} },
      read: entity => [${Array.from(columns, column => (column ? value(column) : 'undefined')).join(', ')}],
      unchanged: (entity, snapshot) => ${comparisons.join(' && ')},
    }`
  const scope = {
    prototype,
    properties,
    columns,
    valueOfCell,
    matchesCell,
    valueAt,
    buildEmbedded,
    linkValue,
    setQuietly,
    ensureMembers,
  }
  // eslint-disable-next-line @typescript-eslint/no-implied-eval -- the only outside text, property names, is escaped
  const build = new Function(...Object.keys(scope), source) as (...args: unknown[]) => Accessors
  return Object.freeze<Accessors>({
    ...build(...Object.values(scope)),
    instantiate: (data, unitOfWork) => createEntity(meta, data, unitOfWork),
    hasSetters: meta.columns.some(
      ({ property, link }) => !link && inheritedDescriptor(prototype, property)?.set !== undefined,
    ),
  })
}
