import type { Storage } from '../../types/value-type.js'
import { SIZE, sized, typesNamed, type TypeNames } from '../type-names.js'

const NAMES: TypeNames = {
  string: ['varchar', 'character varying'],
  character: ['char', 'character', 'bpchar'],
  text: ['text', 'citext'],
  uuid: ['uuid'],
  smallint: ['smallint', 'int2', 'smallserial'],
  integer: ['int', 'integer', 'int4', 'serial'],
  bigint: ['bigint', 'int8', 'bigserial'],
  float: ['real', 'float4'],
  double: ['double precision', 'float8', 'float'],
  decimal: ['numeric', 'decimal'],
  boolean: ['boolean', 'bool'],
  datetime: ['timestamptz', 'timestamp', 'timestamp with time zone', 'timestamp without time zone'],
  date: ['date'],
  time: ['time', 'time without time zone'],
  json: ['jsonb', 'json'],
  binary: ['bytea'],
}

const named = typesNamed(NAMES)

export function storageOf(declared: string): Storage {
  if (declared.endsWith('[]')) {
    const element = storageOf(declared.slice(0, -2))
    return element.element ? { kind: 'other', declared } : { kind: 'array', element, declared }
  }
  return named(declared)
}

/** The type as a table declares it. */
export function columnType(storage: Storage): string {
  if (storage.declared !== undefined) return storage.declared
  if (storage.element) return `${columnType(storage.element)}[]`
  return sized(NAMES[storage.kind as keyof TypeNames][0]!, storage)
}

/** The type to cast a value to. It has no size, because a cast cuts silently where an assignment would refuse. */
export function castType(storage: Storage): string {
  if (storage.element) return `${castType(storage.element)}[]`
  if (storage.kind === 'character') return 'bpchar'
  if (['smallint', 'integer', 'bigint'].includes(storage.kind)) return 'bigint'
  const unsized = columnType(storage).replace(SIZE, '')
  return unsized.toLowerCase() === 'bit' ? 'varbit' : unsized
}
