import type { Dialect } from '../drivers/driver.js'
import { unknownOption } from '../options.js'
import { InvalidValue, type Cell, type ValueType } from '../types/value-type.js'
import { MARKERS } from '../entity/markers.js'
import type { PropertyDefinition, PropertyOptions } from './definition.js'
import type { Column } from './metadata.js'
import type { NamingStrategy } from './naming.js'
import { resolveType } from './resolve-type.js'

/** What descriptions depend on besides the definitions. */
export interface Conventions {
  readonly dialect: Dialect
  readonly naming: NamingStrategy
}

/** Each option, with the results of `typeof` that it takes. */
const OPTION_TYPES: Record<keyof PropertyOptions, string> = {
  type: 'string function object',
  columnType: 'string',
  runtimeType: 'string',
  fieldName: 'string',
  name: 'string',
  primary: 'boolean',
  autoincrement: 'boolean',
  nullable: 'boolean',
  length: 'number',
  precision: 'number',
  scale: 'number',
  default: 'string number bigint boolean object',
  defaultRaw: 'string',
  onCreate: 'function',
  onUpdate: 'function',
  version: 'boolean',
  unique: 'boolean string',
  index: 'boolean string',
  hidden: 'boolean',
  persist: 'boolean',
  array: 'boolean',
  enum: 'boolean',
  items: 'function object',
}

const RESERVED_NAMES: readonly string[] = [...MARKERS, '__proto__', 'constructor', 'toJSON']
const INTEGERS = ['smallint', 'integer', 'bigint']

/** Throws `InvalidValue` for a property that could not be right under any type. */
export function checkProperty(name: string, options: PropertyOptions): void {
  if (RESERVED_NAMES.includes(name)) throw new InvalidValue('this name cannot be a property')
  if (typeof options !== 'object' || options === null)
    throw new InvalidValue('expected a builder or an object of options')
  const unknown = unknownOption(options, Object.keys(OPTION_TYPES))
  if (unknown !== undefined) throw new InvalidValue(`the option "${unknown}" is not supported`)
  for (const [option, value] of Object.entries(options)) {
    const allowed = OPTION_TYPES[option as keyof PropertyOptions]
    if (value === undefined) continue
    if (!allowed.includes(typeof value)) throw new InvalidValue(`"${option}" cannot be of type ${typeof value}`)
    if (allowed === 'number' && !(Number.isInteger(value) && (value as number) >= 0)) {
      throw new InvalidValue(`"${option}" must be a whole number, 0 or more`)
    }
  }
}

export function checkIdentifier(name: unknown, dialect: Dialect): string {
  if (typeof name !== 'string' || name === '' || name.includes('\0')) {
    throw new InvalidValue(`${JSON.stringify(name)} cannot be a name in the database`)
  }
  if (Buffer.byteLength(name) <= dialect.maxIdentifierLength) return name
  throw new InvalidValue(
    `the name "${name}" is longer than the ${dialect.maxIdentifierLength} bytes that the database keeps`,
  )
}

export function describeColumn(
  place: { entity: string; property: string; index: number; onlyKey: boolean },
  definition: PropertyDefinition,
  { dialect, naming }: Conventions,
): Column {
  const { options } = definition
  const { primary = false, nullable = false, version = false, defaultRaw } = options
  const { type, items } = resolveType(place.property, definition, dialect)
  const isInteger = INTEGERS.includes(type.storage.kind)
  const hasDefault = options.default !== undefined || defaultRaw !== undefined
  const autoincrement = options.autoincrement ?? (primary && place.onlyKey && isInteger && !hasDefault && !items)

  if (primary && nullable) throw new InvalidValue('a primary key cannot be nullable')
  if (primary && (version || options.onUpdate)) throw new InvalidValue('a primary key cannot change on update')
  if (autoincrement && (!isInteger || hasDefault))
    throw new InvalidValue('only an integer with no default can autoincrement')
  if (options.default !== undefined && defaultRaw !== undefined)
    throw new InvalidValue('give "default" or "defaultRaw", not both')
  if (version && !isInteger && type.storage.kind !== 'datetime')
    throw new InvalidValue('a version must be an integer or a timestamp')
  if (version && (nullable || options.onUpdate))
    throw new InvalidValue('a version cannot be nullable or have "onUpdate"')

  return Object.freeze({
    index: place.index,
    name: checkIdentifier(options.fieldName ?? options.name ?? naming.propertyToColumnName(place.property), dialect),
    property: place.property,
    label: `${place.entity}.${place.property}`,
    type,
    items,
    primary,
    autoincrement,
    nullable,
    version,
    default: defaultCell(type, options),
    defaultRaw,
    generated: autoincrement || version || hasDefault,
    onCreate: options.onCreate as Column['onCreate'],
    onUpdate: options.onUpdate as Column['onUpdate'],
  })
}

function defaultCell(type: ValueType, { default: given, nullable }: PropertyOptions): Cell | undefined {
  if (given === undefined || (given === null && nullable)) return given
  try {
    if (given === null) throw new InvalidValue('it is not nullable')
    const cell = type.encode(type.storage.kind === 'json' ? fromJsonText(given) : given)
    if (cell !== null) type.checkFit?.(cell)
    return cell
  } catch (error) {
    if (!(error instanceof InvalidValue)) throw error
    throw new InvalidValue(`its default is invalid (${error.message}). For SQL, use "defaultRaw"`)
  }
}

/** MikroORM definitions spell a JSON default as text: `default: '{}'`. */
function fromJsonText(given: unknown): unknown {
  if (typeof given !== 'string') return given
  try {
    return JSON.parse(given)
  } catch {
    return given
  }
}
