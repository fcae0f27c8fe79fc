import type { Dialect } from '../drivers/dialect.js'
import type { EnumShape } from '../schema/shape.js'
import { BuiltInType } from '../types/built-in.js'
import { namedType, valueTypeFor, type NamedType, type Presentation } from '../types/catalog.js'
import { customType, Type, type AnyType } from '../types/custom.js'
import { InvalidValue, type Storage, type StorageKind, type ValueType } from '../types/value-type.js'
import type { EnumItems, PropertyDefinition, PropertyOptions } from './definition.js'

const CONSTRUCTORS = new Set<unknown>([String, Number, Boolean, BigInt, Date, Buffer, Uint8Array, Array, Object])

const SIZES: Partial<Record<StorageKind, Omit<Storage, 'kind'>>> = {
  string: { length: 255 },
  character: { length: 1 },
  time: { length: 0 },
  datetime: {},
  decimal: { precision: 10, scale: 0 },
}

interface ResolvedType {
  readonly type: ValueType
  readonly items?: readonly (string | number)[]
}

/** Works out a property's type from whatever its definition says. It throws `InvalidValue` for a mistake. */
export function resolveType(
  name: string,
  { options, reflected }: PropertyDefinition,
  dialect: Dialect,
  enumType?: EnumShape,
): ResolvedType {
  const given = dereference(options.type)
  if (given instanceof Type) return { type: resolveCustom(name, given, options, dialect) }
  const { name: reference, mode = options.runtimeType } =
    given instanceof BuiltInType ? checkUnchanged(given) : { name: given }

  const items = options.items === undefined ? undefined : listItems(options.items)
  const emitted = reflected !== Object && CONSTRUCTORS.has(reflected) ? (reflected as () => void).name : undefined
  const ofEnum = items && (items.every(item => typeof item === 'number') ? 'smallint' : 'text')
  const typeName =
    ofEnum ?? reference ?? (options.enum && emitted === 'String' ? 'text' : emitted) ?? options.columnType
  if (typeName === undefined) {
    throw new InvalidValue('its type is not known. Give "type"; a union such as `string | null` emits no metadata')
  }

  const isPlainArray = typeName.toLowerCase() === 'array'
  const elementName = isPlainArray ? 'text' : typeName.replace(/\[\]$/, '')
  const isArray = options.array || elementName !== typeName || (items !== undefined && emitted === 'Array')
  const known = namedType(elementName)
  const as: Presentation | undefined = mode ?? known?.as ?? namedType(emitted ?? '')?.as

  const declared = enumType ? dialect.schema.typeOfEnum!(enumType) + (isArray ? '[]' : '') : options.columnType
  if (declared !== undefined) return { type: valueTypeFor(dialect.storageOf(declared), as, items), items }
  // MikroORM keeps both of these in an array of text.
  const inText = typeName === 'string[]' || typeName === 'number[]'
  const element = inText ? { kind: 'text' as const } : sized(known ?? sqlType(elementName, dialect), options)
  return { type: valueTypeFor(isArray ? { kind: 'array', element } : element, as, items), items }
}

/** Reduces the ways to write `type` to a name or an instance of `Type`. */
function dereference(reference: unknown): string | AnyType | BuiltInType | undefined {
  if (
    reference === undefined ||
    typeof reference === 'string' ||
    reference instanceof Type ||
    reference instanceof BuiltInType
  )
    return reference
  if (typeof reference === 'function') {
    if (CONSTRUCTORS.has(reference)) return reference.name
    if (reference.prototype instanceof Type || reference.prototype instanceof BuiltInType)
      return new (reference as new () => AnyType)()
    if (reference.prototype === undefined) return dereference((reference as () => unknown)())
  }
  throw new InvalidValue('"type" must be the name of a type, or a class that extends Type')
}

function checkUnchanged(type: BuiltInType): BuiltInType {
  if (
    typeof type.mode === 'function' ||
    ['convertToDatabaseValue', 'convertToJSValue', 'getColumnType'].some(method => method in type)
  )
    throw new InvalidValue('a built-in type cannot be given conversions. Extend Type')
  return type
}

function resolveCustom(name: string, custom: AnyType, options: PropertyOptions, dialect: Dialect): ValueType {
  for (const method of ['convertToDatabaseValueSQL', 'convertToJSValueSQL']) {
    if (method in custom) throw new InvalidValue(`its type has ${method}, which is not supported`)
  }
  if (options.nativeEnumName) throw new InvalidValue('"nativeEnumName" is not supported on a custom type')
  if (options.array) throw new InvalidValue('"array" is not supported on a custom type. Let the type convert the array')
  const { length, precision, scale } = options
  const storage = dialect.storageOf(options.columnType ?? custom.getColumnType({ name, length, precision, scale }))
  return customType(custom, valueTypeFor(storage, 'string'))
}

/** `type` may also be an SQL type that the driver knows. */
function sqlType(name: string, dialect: Dialect): Storage {
  const storage = dialect.storageOf(name)
  if (storage.kind === 'other') {
    throw new InvalidValue(`there is no type "${name}". For a type of the database, use "columnType"`)
  }
  return name.includes('(') ? storage : { kind: storage.kind }
}

function sized(type: NamedType | Storage, options: PropertyOptions): Storage {
  if ('declared' in type) return type
  const { kind } = type
  const defaults = kind === 'datetime' && options.version ? { length: 3 } : SIZES[kind]
  if (!defaults) return { kind }
  if (kind !== 'decimal') return { kind, length: options.length ?? defaults.length }
  const { precision = defaults.precision!, scale = defaults.scale! } = options
  if (scale > precision) throw new InvalidValue(`its scale, ${scale}, is larger than its precision, ${precision}`)
  return { kind, precision, scale }
}

export function listItems(given: EnumItems | (() => EnumItems)): readonly (string | number)[] {
  const source = typeof given === 'function' ? given() : given
  // A numeric TypeScript enum also maps each number back to its name.
  const isBackReference = ([key, value]: [string, unknown]): boolean =>
    !Array.isArray(source) && (source as Record<string, unknown>)[value as string] === Number(key)
  const items = Object.entries(source ?? {}).flatMap(entry => (isBackReference(entry) ? [] : [entry[1]]))
  if (items.length > 0 && (items.every(item => typeof item === 'string') || items.every(Number.isInteger))) return items
  throw new InvalidValue('the items of an enum must be all strings or all integers, and at least one')
}
