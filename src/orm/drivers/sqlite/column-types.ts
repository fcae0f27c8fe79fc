import type { Storage } from '../../types/value-type.js'
import type { ColumnTraits } from '../schema-dialect.js'
import { sized, typesNamed, type TypeNames } from '../type-names.js'

const NAMES: TypeNames = {
  string: ['text', 'varchar', 'character varying', 'nvarchar'],
  character: ['text', 'char', 'character', 'nchar'],
  uuid: ['text', 'uuid'],
  text: ['text', 'clob'],
  boolean: ['integer', 'boolean', 'bool'],
  smallint: ['integer', 'smallint', 'tinyint'],
  integer: ['integer', 'int', 'mediumint'],
  bigint: ['bigint'],
  float: ['real', 'float'],
  double: ['double', 'double precision'],
  decimal: ['numeric', 'decimal'],
  datetime: ['datetime', 'timestamp', 'timestamptz'],
  date: ['date'],
  time: ['time'],
  json: ['json', 'jsonb'],
  binary: ['blob'],
}

const named = typesNamed(NAMES)

export function storageOf(declared: string): Storage {
  return declared.endsWith('[]') ? { kind: 'array', element: named(declared.slice(0, -2)), declared } : named(declared)
}

/** The types are MikroORM's. Only a key that is an `integer` counts up by itself, and that has 64 bits. */
export function columnType(storage: Storage, traits?: ColumnTraits): string {
  if (traits?.autoincrement) return 'integer'
  if (storage.element) return 'text'
  if (storage.declared !== undefined) return storage.declared
  return sized(NAMES[storage.kind as keyof TypeNames][0]!, { precision: storage.precision, scale: storage.scale })
}

/** The same for all the names of a type, since SQLite makes no difference between them. */
export function normalType(declared: string): string {
  const storage = storageOf(declared)
  return storage.kind === 'other' ? declared.toLowerCase() : columnType({ ...storage, declared: undefined })
}
