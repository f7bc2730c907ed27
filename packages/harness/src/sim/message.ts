/** What the wire would do to a message, without encoding it. */

import { InvalidInputError, MAX_MESSAGE_BYTES, messageOf, type Schema } from '@shoal/core'

/** About the size of `value` in CBOR. */
export function encodedBytes(value: unknown): number {
  if (typeof value === 'string') return 2 + Buffer.byteLength(value)
  if (typeof value === 'number') return Number.isInteger(value) && Math.abs(value) < 0x10000 ? 3 : 9
  if (typeof value !== 'object' || value === null) return 1
  if (value instanceof Uint8Array) return 5 + value.length
  let bytes = 2
  if (Array.isArray(value)) for (const item of value) bytes += encodedBytes(item)
  else for (const [key, item] of Object.entries(value)) bytes += 1 + key.length + encodedBytes(item)
  return bytes
}

/** The copy of `value` that a peer would receive. Throws if a real network would not deliver it. */
export function checkedCopy<T>(what: string, schema: Schema<T>, value: unknown): T {
  try {
    const copy = plainCopy(value)
    const sizeBytes = encodedBytes(copy)
    if (sizeBytes > MAX_MESSAGE_BYTES) throw new Error(`it has ${sizeBytes} bytes, more than ${MAX_MESSAGE_BYTES}`)
    return schema.parse(copy)
  } catch (cause) {
    throw new InvalidInputError(`${what} cannot be sent: ${messageOf(cause)}`, { cause })
  }
}

function plainCopy(value: unknown): unknown {
  if (value === null || value === undefined) return value
  if (typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean') return value
  if (value instanceof Uint8Array) return new Uint8Array(value)
  if (Array.isArray(value)) return value.map(plainCopy)
  if (Object.getPrototypeOf(value) !== Object.prototype) throw new Error('it holds something other than plain data')
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, plainCopy(item)]))
}
