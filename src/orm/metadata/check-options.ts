import type { Dialect } from '../drivers/dialect.js'
import { MARKERS } from '../entity/markers.js'
import { MetadataError, ValidationError } from '../errors.js'
import { unknownOption } from '../options.js'
import { InvalidValue } from '../types/value-type.js'
import type { EntityOptions, PropertyOptions } from './definition.js'
import { ReferenceKind } from './relation-options.js'

// These throw `InvalidValue`, and `blaming` adds the name of the entity or property.

/** For each option, the results of `typeof` that it takes. */
type Shapes<Options> = Partial<Record<keyof Options, string>>

const SQL = 'string function object'

const COMMON: Shapes<PropertyOptions> = {
  kind: 'string',
  renamedFrom: 'string object',
  hidden: 'boolean',
  serializer: 'function',
  serializedName: 'string',
  groups: 'object',
}

const STORED: Shapes<PropertyOptions> = { ...COMMON, fieldName: 'string', name: 'string', nullable: 'boolean' }
const KEYED: Shapes<PropertyOptions> = { primary: 'boolean', unique: 'boolean string', index: 'boolean string' }

const RELATED: Shapes<PropertyOptions> = {
  ...COMMON,
  entity: 'string function',
  cascade: 'object',
  eager: 'boolean',
}

const OWNING: Shapes<PropertyOptions> = {
  inversedBy: 'string function',
  owner: 'boolean',
  joinColumn: 'string',
  joinColumns: 'object',
  deleteRule: 'string',
  updateRule: 'string',
  deferMode: 'string',
  createForeignKeyConstraint: 'boolean',
}

const LINK: Shapes<PropertyOptions> = {
  ...STORED,
  ...KEYED,
  ...RELATED,
  ...OWNING,
  ref: 'boolean',
  fieldNames: 'object',
  columnType: 'string',
  columnTypes: 'object',
  defaultRaw: 'string',
  foreignKeyName: 'string',
  onCreate: 'function',
  onUpdate: 'function',
}

const COLLECTION: Shapes<PropertyOptions> = { ...RELATED, orderBy: 'object', where: 'object' }
const MAPPED: Shapes<PropertyOptions> = { mappedBy: 'string function' }

const BY_KIND: Record<string, Shapes<PropertyOptions>> = {
  scalar: {
    ...STORED,
    ...KEYED,
    type: 'string function object',
    columnType: 'string',
    runtimeType: 'string',
    autoincrement: 'boolean',
    unsigned: 'boolean',
    comment: 'string',
    getter: 'boolean',
    length: 'number',
    precision: 'number',
    scale: 'number',
    default: 'string number bigint boolean object',
    defaultRaw: 'string',
    onCreate: 'function',
    onUpdate: 'function',
    version: 'boolean',
    persist: 'boolean',
    lazy: 'boolean',
    formula: SQL,
    check: SQL,
    array: 'boolean',
    enum: 'boolean',
    items: 'function object',
    nativeEnumName: 'string',
  },
  embedded: { ...STORED, entity: 'string function', prefix: 'string boolean', object: 'boolean', array: 'boolean' },
  'm:1': LINK,
  '1:1': { ...LINK, orphanRemoval: 'boolean' },
  '1:1 mapped': { ...RELATED, ...MAPPED, orphanRemoval: 'boolean', ref: 'boolean', nullable: 'boolean' },
  '1:m mapped': { ...COLLECTION, ...MAPPED, orphanRemoval: 'boolean' },
  'm:n': {
    ...COLLECTION,
    ...OWNING,
    inverseJoinColumn: 'string',
    inverseJoinColumns: 'object',
    pivotTable: 'string',
    pivotEntity: 'string function',
  },
  'm:n mapped': { ...COLLECTION, ...MAPPED, pivotEntity: 'string function' },
}

const ENTITY: Required<Shapes<EntityOptions>> = {
  tableName: 'string',
  renamedFrom: 'string object',
  collection: 'string',
  schema: 'string',
  comment: 'string',
  abstract: 'boolean',
  embeddable: 'boolean',
  indexes: 'object',
  uniques: 'object',
  checks: 'object',
  discriminatorColumn: 'string',
  discriminatorMap: 'object',
  discriminatorValue: 'string number',
  filters: 'object',
  orderBy: 'object',
  softDelete: 'boolean string object',
  hooks: 'object',
  repository: 'function',
}

const RESERVED_NAMES: readonly string[] = [...MARKERS, '__proto__', 'constructor', 'toJSON']

export function checkProperty(name: string, options: PropertyOptions): void {
  if (RESERVED_NAMES.includes(name)) throw new InvalidValue('this name cannot be a property')
  if (typeof options !== 'object' || options === null)
    throw new InvalidValue('expected a builder or an object of options')
  const { kind = 'scalar', mappedBy } = options
  if (!Object.values(ReferenceKind).includes(kind)) throw new InvalidValue(`there is no kind "${kind}"`)
  if (kind === '1:m' && mappedBy === undefined) throw new InvalidValue('a one-to-many needs "mappedBy"')
  if (options.owner && mappedBy !== undefined) throw new InvalidValue('the owner takes "inversedBy", not "mappedBy"')
  const shapes = (mappedBy !== undefined && BY_KIND[`${kind} mapped`]) || BY_KIND[kind]!
  checkShapes(mappedBy !== undefined && options.owner === false ? { ...options, owner: undefined } : options, shapes)
}

export function checkEntityOptions(options: EntityOptions): void {
  checkShapes(options, ENTITY)
}

export function checkShapes(options: object, shapes: Record<string, string>): void {
  const unknown = unknownOption(options, Object.keys(shapes))
  if (unknown !== undefined) throw new InvalidValue(`the option "${unknown}" is not supported`)
  for (const [option, value] of Object.entries(options)) {
    if (value === undefined) continue
    if (!shapes[option]!.includes(typeof value)) throw new InvalidValue(`"${option}" cannot be of type ${typeof value}`)
    if (shapes[option] === 'number' && !(Number.isInteger(value) && (value as number) >= 0)) {
      throw new InvalidValue(`"${option}" must be a whole number, 0 or more`)
    }
  }
}

export function checkAmong<T>(option: string, value: T, choices: readonly unknown[]): T {
  if (value === undefined || choices.includes(value)) return value
  throw new InvalidValue(`"${option}" must be one of ${choices.join(', ')}`)
}

export function hintsOf({ renamedFrom = [] }: { renamedFrom?: string | readonly string[] }): string[] {
  const hints = [renamedFrom].flat()
  if (hints.every(hint => typeof hint === 'string' && hint !== '')) return hints
  throw new InvalidValue('"renamedFrom" must be a name, or a list of names')
}

export function checkIdentifier(name: unknown, dialect: Dialect): string {
  if (typeof name !== 'string' || name === '' || name.includes('\0') || !name.isWellFormed()) {
    throw new InvalidValue(`${JSON.stringify(name)} cannot be a name in the database`)
  }
  if (Buffer.byteLength(name) <= dialect.maxIdentifierLength) return name
  throw new InvalidValue(
    `the name "${name}" is longer than the ${dialect.maxIdentifierLength} bytes that the database keeps`,
  )
}

export function blaming<T>(subject: string, describe: () => T): T {
  try {
    return describe()
  } catch (error) {
    if (error instanceof MetadataError || !(error instanceof InvalidValue || error instanceof ValidationError))
      throw error
    throw new MetadataError(`Cannot define ${subject}: ${error.message.replace(/\.$/, '')}.`)
  }
}
