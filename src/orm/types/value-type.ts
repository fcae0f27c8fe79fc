/**
 * A value as snapshots and the flush plan hold it: immutable, cheap to compare and the same for every database.
 * An instant is milliseconds since 1970 (with a fraction for microseconds), JSON is its text, bytes are hex,
 * and big integers and decimals are their digits.
 */
export type Cell = string | number | boolean | null | readonly Cell[] | Deferred

/** Stands in a change for a cell that only the database can give: SQL, or the key of a row that is yet to be written. */
export abstract class Deferred {
  declare private readonly deferred: never
}

/** The cells of one row, by column index. `undefined` means not known, or not to be written. */
export type Row = (Cell | undefined)[]

export type StorageKind =
  | 'string'
  | 'character'
  | 'text'
  | 'uuid'
  | 'smallint'
  | 'integer'
  | 'bigint'
  | 'float'
  | 'double'
  | 'decimal'
  | 'boolean'
  | 'datetime'
  | 'date'
  | 'time'
  | 'json'
  | 'binary'
  | 'array'
  /** A type that only the database understands. It travels as text. */
  | 'other'

/** What a driver must know in order to declare, bind and read a column. */
export interface Storage {
  readonly kind: StorageKind
  readonly length?: number
  readonly precision?: number
  readonly scale?: number
  readonly element?: Storage
  /** The SQL type, where the definition spelled it out. */
  readonly declared?: string
}

/** Converts between a property's values and cells. No method is ever given `null` or `undefined`. */
export interface ValueType {
  readonly storage: Storage
  /** Throws `InvalidValue` for a value of another type. */
  encode(value: unknown): Cell
  /** Absent where the cell is the value. */
  decode?(cell: Cell): unknown
  /** Whether `value` is what `cell` stores. It may miss a match, which only costs an `encode`; it never throws. */
  matches?(value: unknown, cell: Cell): boolean
  /** Throws `InvalidValue` for a cell that the column would refuse, cut or round. Conditions skip this check. */
  checkFit?(cell: Cell): void
  /** Turns the JSON spelling of a value into the value, and returns anything else unchanged. */
  fromJson?(input: unknown): unknown
  toJson?(value: unknown): unknown
  /** For JSON whose keys are not the names of its properties: the keys of a path. */
  jsonKeys?(path: readonly string[]): string[]
  /** Whether `decode` may throw, so that a write which reads this column back must stay undoable. */
  readonly decodeMayFail?: boolean
}

/** A type's complaint about a value. It is caught where entity and property are known, and named there. */
export class InvalidValue extends Error {}

export function expected(what: string, value: unknown): InvalidValue {
  return new InvalidValue(`expected ${what}, got ${kindOf(value)}`)
}

/** Describes a value without showing it, since it may be a secret. */
export function kindOf(value: unknown): string {
  if (value === null || value === undefined) return String(value)
  if (typeof value === 'number') return Number.isFinite(value) ? 'a number' : String(value)
  if (typeof value !== 'object') return `a ${typeof value}`
  if (Array.isArray(value)) return 'an array'
  return isPlainObject(value) ? 'an object' : `an instance of ${value.constructor?.name}`
}

/** True for object literals of any realm, and for objects with no prototype. */
export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false
  const prototype: unknown = Object.getPrototypeOf(value)
  return prototype === Object.prototype || prototype === null || Object.getPrototypeOf(prototype) === null
}

export function sameCell(a: Cell | undefined, b: Cell | undefined): boolean {
  if (a === b || Object.is(a, b)) return true
  if (!isList(a) || !isList(b)) return false
  return a.length === b.length && a.every((item, index) => sameCell(item, b[index]))
}

export const isList = Array.isArray as (cell: unknown) => cell is readonly Cell[]

export function decodeCell(type: ValueType, cell: Cell): unknown {
  return cell === null || !type.decode ? cell : type.decode(cell)
}

export function matchesCell(type: ValueType, value: unknown, cell: Cell): boolean {
  if (cell instanceof Deferred) return false
  // JSON's own null is a cell that decodes to null.
  if (value === null || value === undefined) return decodeCell(type, cell) === null
  if (cell === null) return false
  return type.matches ? type.matches(value, cell) : Object.is(value, cell)
}
