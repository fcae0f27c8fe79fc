import { isPlainObject } from './value-type.js'

const embeddables = new WeakSet<object>()

export function noteEmbeddable(embeddable: { prototype: unknown }): void {
  embeddables.add(embeddable.prototype as object)
}

/** Copies the mutable values that columns hold, embeddables too, at every depth. Other instances are shared. */
export function copyValue<T>(value: T, copies?: Map<unknown, unknown>): T {
  if (typeof value !== 'object' || value === null) return value
  if (value instanceof Date) return new Date(value) as T
  if (value instanceof Uint8Array) return (Buffer.isBuffer(value) ? Buffer.from(value) : value.slice()) as T
  const prototype = Object.getPrototypeOf(value) as object
  const isEmbeddable = embeddables.has(prototype)
  if (!Array.isArray(value) && !isPlainObject(value) && !isEmbeddable) return value

  copies ??= new Map()
  if (copies.has(value)) return copies.get(value) as T
  // Spreading defines keys, so one named __proto__ stays data.
  const copy = (Array.isArray(value) ? [...(value as unknown[])] : { ...value }) as Record<string, unknown>
  if (isEmbeddable) Object.setPrototypeOf(copy, prototype)
  copies.set(value, copy)
  for (const key of Object.keys(copy)) copy[key] = copyValue(copy[key], copies)
  return copy as T
}
