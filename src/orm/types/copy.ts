import { isPlainObject } from './value-type.js'

/** Copies the mutable values that columns hold, at every depth. Instances of other classes are shared. */
export function copyValue<T>(value: T, copies?: Map<unknown, unknown>): T {
  if (typeof value !== 'object' || value === null) return value
  if (value instanceof Date) return new Date(value) as T
  if (value instanceof Uint8Array) return (Buffer.isBuffer(value) ? Buffer.from(value) : value.slice()) as T
  if (!Array.isArray(value) && !isPlainObject(value)) return value

  copies ??= new Map()
  if (copies.has(value)) return copies.get(value) as T
  // Spreading defines keys, so one named __proto__ stays data.
  const copy = (Array.isArray(value) ? [...(value as unknown[])] : { ...value }) as Record<string, unknown>
  copies.set(value, copy)
  for (const key of Object.keys(copy)) copy[key] = copyValue(copy[key], copies)
  return copy as T
}
