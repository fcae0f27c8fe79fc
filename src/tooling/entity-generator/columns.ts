import type { Conventions } from '../../orm/metadata/describe-column.js'
import type { CheckShape, ColumnShape, EnumShape, TableShape } from '../../orm/schema/shape.js'
import type { Storage, StorageKind } from '../../orm/types/value-type.js'
import { quoted } from '../source.js'
import { Code, type ValueBlueprint } from './blueprint.js'

const BUILDERS: Partial<Record<StorageKind, string>> = { binary: 'blob', other: 'text' }
/** What the builders have unless they are told otherwise. */
const LENGTHS: Partial<Record<StorageKind, number>> = { string: 255, character: 1, time: 0 }

/** @returns also the check that the property stands for, as an enum */
export function describeColumn(
  column: ColumnShape,
  name: string,
  table: TableShape,
  { dialect, naming }: Conventions,
): [ValueBlueprint, CheckShape?] {
  const storage = dialect.storageOf(column.type)
  const item = storage.element ?? storage
  const size = sizeOf(item)
  const primary = table.primaryKey!.columns.includes(column.name)
  const portable = size && { kind: item.kind, ...size }
  const isPortable =
    portable !== undefined &&
    column.type ===
      dialect.schema.typeOf(storage.element ? { kind: 'array', element: portable } : portable, {
        unsigned: primary,
        items: column.items,
      })
  const check = table.checks.find(({ choice }) => choice?.column === column.name)
  const items = column.items ?? (['text', 'string'].includes(item.kind) ? check?.choice!.items : undefined)
  const isOwnEnum = items !== undefined && isPortable && item.kind === 'text'

  const countsByItself =
    primary && table.primaryKey!.columns.length === 1 && /int/.test(storage.kind) && column.default === undefined
  const autoincrement = column.autoincrement === true && column.default === undefined
  const nativeEnumName = column.enumType && enumName(column.enumType, column, table)
  const hasSize = isPortable && !items
  const options = {
    array: storage.element && true,
    columnType: nativeEnumName || (isPortable && (!items || isOwnEnum)) ? undefined : column.type,
    nativeEnumName,
    length: hasSize && size!.length !== LENGTHS[item.kind] ? size!.length : undefined,
    precision: hasSize ? size!.precision : undefined,
    scale: hasSize ? size!.scale : undefined,
    fieldName:
      naming.propertyToColumnName(name) === column.name || (column.computed && !primary) ? undefined : column.name,
    primary: primary || undefined,
    autoincrement: autoincrement === countsByItself ? undefined : autoincrement,
    nullable: column.nullable || undefined,
    ...defaultOf(column, storage, items, dialect.schema.textOf(column.default ?? '')),
    // It can be read, and not written.
    formula:
      column.computed && !primary
        ? new Code(`table => String(table) + ${quoted(`.${dialect.quote(column.name)}`)}`)
        : undefined,
  }
  return [{ name, type: BUILDERS[item.kind] ?? item.kind, items, options }, isOwnEnum ? check : undefined]
}

/** Absent where `nativeEnumName` would be read as another name. */
function enumName({ schema, name }: EnumShape, { type }: ColumnShape, table: TableShape): string | undefined {
  if (`${schema}${name}`.includes('.')) return undefined
  return schema === table.schema && !type.includes('.') ? name : `${schema}.${name}`
}

/** Absent where a builder cannot leave the size open. */
function sizeOf({ kind, length, precision, scale }: Storage): Omit<Storage, 'kind'> | undefined {
  if (kind === 'other' || kind === 'array') return undefined
  if (kind === 'decimal') return precision === undefined || scale! > precision ? undefined : { precision, scale }
  return length === undefined && kind in LENGTHS ? undefined : { length }
}

function defaultOf(
  { default: sql }: ColumnShape,
  { kind, length = Infinity }: Storage,
  items: readonly string[] | undefined,
  text: string | undefined,
): object {
  if (sql === undefined) return {}
  if (kind === 'boolean' && /^(true|false|'?[01]'?)$/.test(sql)) return { default: /true|1/.test(sql) }
  if (/^(smallint|integer)$/.test(kind) && /^\d{1,4}$/.test(sql)) return { default: Number(sql) }
  const fits = text !== undefined && text.length <= length && (items?.includes(text) ?? true)
  return fits && (kind === 'text' || kind === 'string') ? { default: text } : { defaultRaw: sql }
}
