import { isUint8Array } from 'node:util/types'
import { expected, isPlainObject, type Storage, type ValueType } from './value-type.js'

export function binaryType(storage: Storage, as: 'buffer' | 'uint8array'): ValueType {
  const present = (bytes: Buffer): Uint8Array => (as === 'buffer' ? bytes : new Uint8Array(bytes))
  return {
    storage,
    encode(value: unknown) {
      if (!isUint8Array(value)) throw expected('a Buffer or a Uint8Array', value)
      return hexOf(value)
    },
    decode: cell => present(Buffer.from(cell as string, 'hex')),
    matches: (value, cell) => isUint8Array(value) && hexOf(value) === cell,
    fromJson: input => (isJsonBuffer(input) ? present(Buffer.from(input.data)) : input),
  }
}

function hexOf(bytes: Uint8Array): string {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength).toString('hex')
}

/** What `JSON.stringify` makes of a Buffer. */
function isJsonBuffer(input: unknown): input is { data: number[] } {
  if (!isPlainObject(input) || input.type !== 'Buffer' || !Array.isArray(input.data)) return false
  return input.data.every(byte => typeof byte === 'number' && (byte & 255) === byte)
}
