import { valueOfCell } from '../metadata/cells.js'
import type { EntityClass } from '../metadata/definition.js'
import type { Column } from '../metadata/metadata.js'
import { matchesCell, type Row } from '../types/value-type.js'

/** The per-row work of loading and flushing, compiled once for each entity so that V8 can inline it. */
export interface Accessors {
  /** Makes an entity from a whole row, without running its constructor. */
  create(row: Row): object
  /** The entity's values, by column index. */
  read(entity: object): unknown[]
  /** True only if every value matches the snapshot. False means that a closer look is needed. */
  unchanged(entity: object, snapshot: Row): boolean
  /** Whether setting a property runs the user's code. */
  readonly hasSetters: boolean
}

export function compileAccessors(entityClass: EntityClass, columns: readonly Column[]): Accessors {
  const prototype = entityClass.prototype as object
  const field = (column: Column): string => `entity[${JSON.stringify(column.property)}]`

  const assignments = columns
    .filter(column => !isGetterOnly(prototype, column.property))
    .map(column => {
      const cell = `row[${column.index}]`
      return `${field(column)} = ${column.type.decode ? `valueOfCell(columns[${column.index}], ${cell})` : cell}`
    })

  const comparisons = columns.map(column => {
    const [value, cell] = [field(column), `snapshot[${column.index}]`]
    if (!column.type.decode) return `${value} === ${cell}`
    return `(${cell} === undefined ? ${value} === undefined : matchesCell(columns[${column.index}].type, ${value}, ${cell}))`
  })

  const source = `'use strict'
    function Blank() {}
    Blank.prototype = prototype
    return {
      create(row) { const entity = new Blank(); ${assignments.join('; ')}; return entity },
      read: entity => [${columns.map(field).join(', ')}],
      unchanged: (entity, snapshot) => ${comparisons.join(' && ')},
    }`
  // eslint-disable-next-line @typescript-eslint/no-implied-eval -- the only outside text, property names, is escaped
  const build = new Function('prototype', 'columns', 'valueOfCell', 'matchesCell', source) as (
    ...args: unknown[]
  ) => Accessors
  return Object.freeze({
    ...build(prototype, columns, valueOfCell, matchesCell),
    hasSetters: columns.some(column => inheritedDescriptor(prototype, column.property)?.set !== undefined),
  })
}

function isGetterOnly(prototype: object, property: string): boolean {
  const descriptor = inheritedDescriptor(prototype, property)
  return descriptor?.get !== undefined && descriptor.set === undefined
}

function inheritedDescriptor(prototype: object | null, property: string): PropertyDescriptor | undefined {
  if (prototype === null) return undefined
  return (
    Object.getOwnPropertyDescriptor(prototype, property) ??
    inheritedDescriptor(Object.getPrototypeOf(prototype) as object | null, property)
  )
}
