/** Plain data to CBOR. Large byte fields are not copied: they become parts of their own. */

import { InvalidInputError, MAX_MESSAGE_BYTES } from '@shoal/core'
import { Encoder } from 'cbor-x'
import { MAX_MESSAGE_DEPTH, MAX_MESSAGE_ITEMS } from './limits.ts'

/** The parts, one after the other, are one CBOR item. */
export interface Encoded {
  readonly parts: readonly Uint8Array[]
  readonly sizeBytes: number
}

/** Below this, a copy is cheaper than a part. */
export const LARGE_PART_BYTES = 16 * 1024

const HEAD_BYTES = 0x5a
const HEAD_ARRAY = 0x9a
const HEAD_MAP = 0xba

const encoder = new Encoder({ useRecords: false, tagUint8Array: false, variableMapSize: true })

/** Throws `InvalidInputError` for whatever the receiver would end the connection for. */
export function encode(message: unknown): Encoded {
  const survey: Survey = { items: 0, holders: new Set() }
  inspect(message, 1, survey)
  const parts: Uint8Array[] = []
  gather(message, survey.holders, parts)
  const sizeBytes = parts.reduce((sum, part) => sum + part.length, 0)
  if (sizeBytes > MAX_MESSAGE_BYTES) throw unsendable(`has ${sizeBytes} bytes, over the limit of ${MAX_MESSAGE_BYTES}`)
  return { parts, sizeBytes }
}

interface Survey {
  items: number
  /** The large byte fields, and the containers above them. */
  readonly holders: Set<unknown>
}

/** Checks `value`, and tells whether it holds a large byte field. */
function inspect(value: unknown, depth: number, survey: Survey): boolean {
  if (++survey.items > MAX_MESSAGE_ITEMS) throw unsendable(`has more than ${MAX_MESSAGE_ITEMS} items`)
  if (depth > MAX_MESSAGE_DEPTH) throw unsendable(`is nested more than ${MAX_MESSAGE_DEPTH} deep`)
  if (isScalar(value)) return false
  let large = false
  if (value instanceof Uint8Array) large = value.length >= LARGE_PART_BYTES
  else for (const child of childrenOf(value)) large = inspect(child, depth + 1, survey) || large
  if (large) survey.holders.add(value)
  return large
}

function gather(value: unknown, holders: ReadonlySet<unknown>, parts: Uint8Array[]): void {
  if (!holders.has(value)) {
    parts.push(encoder.encode(value))
  } else if (value instanceof Uint8Array) {
    parts.push(head(HEAD_BYTES, value.length), value)
  } else {
    const children = childrenOf(value)
    parts.push(Array.isArray(value) ? head(HEAD_ARRAY, children.length) : head(HEAD_MAP, children.length / 2))
    for (const child of children) gather(child, holders, parts)
  }
}

function isScalar(value: unknown): boolean {
  const type = typeof value
  return type === 'string' || type === 'number' || type === 'boolean' || value === undefined || value === null
}

/** An array's elements, or an object's keys and values in turn. */
function childrenOf(value: unknown): readonly unknown[] {
  if (Array.isArray(value)) return value
  if (typeof value !== 'object' || value === null) throw unsendable(`holds a ${typeof value}, which is not plain data`)
  const prototype: unknown = Object.getPrototypeOf(value)
  if (prototype !== Object.prototype && prototype !== null) {
    throw unsendable(`holds a ${value.constructor.name}, which is not plain data`)
  }
  // The decoder would rename it.
  if (Object.hasOwn(value, '__proto__')) throw unsendable('has the key __proto__')
  const children: unknown[] = []
  for (const key of Object.keys(value)) children.push(key, (value as Record<string, unknown>)[key])
  return children
}

function head(initialByte: number, length: number): Uint8Array {
  return Uint8Array.of(initialByte, length >>> 24, length >>> 16, length >>> 8, length)
}

function unsendable(problem: string): InvalidInputError {
  return new InvalidInputError(`cannot send a message that ${problem}`)
}
