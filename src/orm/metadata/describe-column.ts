import type { Dialect } from '../drivers/dialect.js'
import type { EnumShape } from '../schema/shape.js'
import { encodeText } from '../types/text.js'
import { InvalidValue, type Cell, type ValueType } from '../types/value-type.js'
import { checkIdentifier, hintsOf } from './check-options.js'
import type { PropertyDefinition, PropertyOptions } from './definition.js'
import type { Column, Draft, Named } from './model.js'
import type { NamingStrategy } from './naming.js'
import { listItems, resolveType } from './resolve-type.js'

/** What descriptions depend on besides the definitions. */
export interface Conventions {
  readonly dialect: Dialect
  readonly naming: NamingStrategy
  /** The schema of the entities that name none. */
  readonly schema?: string
}

const INTEGERS = ['smallint', 'integer', 'bigint']

/** A column with nothing special about it, but for `more`. It gets its index when it is added to a table. */
export function plainColumn(
  basics: Pick<Column, 'name' | 'property' | 'label' | 'type'>,
  more: Partial<Column>,
): Draft<Column> {
  const { nullable = false } = more
  return {
    index: -1,
    formerNames: [],
    ...basics,
    primary: false,
    autoincrement: false,
    unsigned: undefined,
    comment: undefined,
    nullable,
    allowsNull: nullable,
    version: false,
    default: undefined,
    defaultRaw: undefined,
    generated: false,
    items: undefined,
    enumType: undefined,
    onCreate: undefined,
    onUpdate: undefined,
    lazy: false,
    derived: false,
    formula: undefined,
    link: undefined,
    leaf: undefined,
    ...more,
  }
}

/** What every kind of property has. */
export function describeNamed(name: string, options: PropertyOptions, columns: readonly Column[]): Named {
  const { hidden = false, serializer, serializedName, groups } = options
  return { name, hidden, serializer, serializedName, groups, columns }
}

export function describeColumn(
  place: { owner: string; property: string; onlyKey?: boolean; schema: string | undefined },
  definition: PropertyDefinition,
  { dialect, naming }: Conventions,
): Draft<Column> {
  const { options } = definition
  const { property } = place
  const { primary = false, version = false, lazy = false, defaultRaw } = options
  const derived = options.formula !== undefined
  const nullable = options.nullable ?? derived
  const enumType = describeEnumType(options, place.schema, dialect)
  const { type, items } = resolveType(property, definition, dialect, enumType)
  const isInteger = INTEGERS.includes(type.storage.kind)
  const hasDefault = options.default !== undefined || defaultRaw !== undefined
  const autoincrement =
    options.autoincrement ?? (primary && place.onlyKey === true && isInteger && !hasDefault && !items)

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
  if ((lazy || derived) && (primary || version))
    throw new InvalidValue('a key or a version cannot be lazy or a formula')
  if (derived && (hasDefault || options.onCreate || options.onUpdate))
    throw new InvalidValue('a formula is never written')

  const name = checkIdentifier(options.fieldName ?? options.name ?? naming.propertyToColumnName(property), dialect)
  return plainColumn(
    { name, property, label: `${place.owner}.${property}`, type },
    {
      formerNames: formerColumnNames(options, naming),
      items,
      enumType,
      unsigned: options.unsigned,
      comment: options.comment && encodeText(options.comment),
      primary,
      autoincrement,
      nullable,
      version,
      default: defaultCell(type, options),
      defaultRaw,
      generated: autoincrement || version || hasDefault,
      onCreate: options.onCreate as Column['onCreate'],
      onUpdate: options.onUpdate as Column['onUpdate'],
      lazy,
      derived,
    },
  )
}

/** A database that has no types with names keeps its usual kind of enum. */
function describeEnumType(
  { nativeEnumName, items, columnType }: PropertyOptions,
  ofTable: string | undefined,
  dialect: Dialect,
): EnumShape | undefined {
  if (nativeEnumName === undefined) return undefined
  const values = items && listItems(items)
  if (!values?.every(value => typeof value === 'string') || columnType !== undefined)
    throw new InvalidValue('"nativeEnumName" needs "items" that are strings, and no "columnType"')
  if (!dialect.schema.typeOfEnum) return undefined
  if (ofTable === '*') throw new InvalidValue('"nativeEnumName" cannot be used with the schema "*"')
  const dot = nativeEnumName.indexOf('.')
  const schema = dot < 0 ? ofTable : checkIdentifier(nativeEnumName.slice(0, dot), dialect)
  return {
    schema,
    name: checkIdentifier(nativeEnumName.slice(dot + 1), dialect),
    values: [...new Set(values)].map(encodeText),
  }
}

/** A hint may name the column, or the property. */
export function formerColumnNames(options: PropertyOptions, naming: NamingStrategy): string[] {
  return hintsOf(options).flatMap(hint => [hint, naming.propertyToColumnName(hint)])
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
