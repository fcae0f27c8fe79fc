import type { Storage, StorageKind } from '../../types/value-type.js'

/** The names of each kind. The first is the one that Settle declares. */
const NAMES: Record<Exclude<StorageKind, 'array' | 'other'>, string[]> = {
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

const KINDS = new Map(Object.entries(NAMES).flatMap(([kind, names]) => names.map(name => [name, kind as StorageKind])))
const SIZE = /\s*\(\s*(\d+)\s*(?:,\s*(\d+)\s*)?\)/

export function storageOf(declared: string): Storage {
  if (declared.endsWith('[]')) {
    const element = storageOf(declared.slice(0, -2))
    return element.element ? { kind: 'other', declared } : { kind: 'array', element, declared }
  }
  const kind = KINDS.get(declared.replace(SIZE, '').trim().toLowerCase()) ?? 'other'
  const [, size, scale = '0'] = SIZE.exec(declared) ?? []
  if (size === undefined || kind === 'other') return { kind, declared }
  return kind === 'decimal'
    ? { kind, declared, precision: Number(size), scale: Number(scale) }
    : { kind, declared, length: Number(size) }
}

/** The type as a table declares it. */
export function columnType(storage: Storage): string {
  if (storage.declared !== undefined) return storage.declared
  if (storage.element) return `${columnType(storage.element)}[]`
  const name = NAMES[storage.kind as keyof typeof NAMES][0]!
  if (storage.precision !== undefined) return `${name}(${storage.precision},${storage.scale})`
  return storage.length === undefined ? name : `${name}(${storage.length})`
}

/** The type to cast a value to. It has no size, because a cast cuts silently where an assignment would refuse. */
export function castType(storage: Storage): string {
  if (storage.element) return `${castType(storage.element)}[]`
  if (storage.kind === 'character') return 'bpchar'
  if (['smallint', 'integer', 'bigint'].includes(storage.kind)) return 'bigint'
  const unsized = columnType(storage).replace(SIZE, '')
  return unsized.toLowerCase() === 'bit' ? 'varbit' : unsized
}
