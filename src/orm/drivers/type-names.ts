import type { Storage, StorageKind } from '../types/value-type.js'

/** The SQL names of each kind of value. The first is the one that Settle declares. */
export type TypeNames = Record<Exclude<StorageKind, 'array' | 'other'>, readonly string[]>

export const SIZE = /\s*\(\s*(\d+)\s*(?:,\s*(\d+)\s*)?\)/

/** Makes the function that understands a type by these names. A name that several kinds have is the last one's. */
export function typesNamed(names: TypeNames): (declared: string, name?: string) => Storage {
  const kinds = new Map(Object.entries(names).flatMap(([kind, list]) => list.map(name => [name, kind as StorageKind])))
  return (declared, name = declared) => {
    const kind = kinds.get(name.replace(SIZE, '').trim().toLowerCase()) ?? 'other'
    const [, size, scale = '0'] = SIZE.exec(declared) ?? []
    if (size === undefined || !['string', 'character', 'decimal', 'datetime', 'time'].includes(kind))
      return { kind, declared }
    return kind === 'decimal'
      ? { kind, declared, precision: Number(size), scale: Number(scale) }
      : { kind, declared, length: Number(size) }
  }
}

export function sized(name: string, { precision, scale, length }: Omit<Storage, 'kind'>): string {
  if (precision !== undefined) return `${name}(${precision},${scale})`
  return length === undefined ? name : `${name}(${length})`
}
