/** CBOR to plain data, and to nothing else. */

import { CorruptError } from '@shoal/core'
import { Decoder } from 'cbor-x'
import { MAX_MESSAGE_DEPTH, MAX_MESSAGE_ITEMS } from './limits.ts'

const MAJOR_BYTES = 2
const MAJOR_TEXT = 3
const MAJOR_ARRAY = 4
const MAJOR_MAP = 5
const MAJOR_TAG = 6
const MAJOR_SIMPLE = 7

const decoder = new Decoder({ useRecords: false, mapsAsObjects: true })

/** Byte fields are views of `bytes`. */
export function decode(bytes: Uint8Array): unknown {
  checkPlain(bytes)
  return decoder.decode(bytes)
}

/**
 * cbor-x cannot be told to refuse tags, and builds classes, cycles and compiled record readers from them. So the heads
 * of the items are checked first, which allocates nothing.
 */
function checkPlain(bytes: Uint8Array): void {
  let offset = 0
  let items = 0

  const nextByte = (): number => {
    const byte = bytes[offset++]
    if (byte === undefined) throw new CorruptError('the message is cut short')
    return byte
  }

  const skipItem = (depth: number): void => {
    if (depth > MAX_MESSAGE_DEPTH) throw new CorruptError('the message is nested too deeply')
    if (++items > MAX_MESSAGE_ITEMS) throw new CorruptError('the message has too many items')
    const initialByte = nextByte()
    const major = initialByte >> 5
    const info = initialByte & 0x1f
    if (!isPlain(major, info)) throw new CorruptError('the message is not plain data')
    let length = info < 24 ? info : 0
    if (info >= 24) for (let left = 1 << (info - 24); left > 0; left--) length = length * 256 + nextByte()

    if (major === MAJOR_BYTES || major === MAJOR_TEXT) offset += length
    else if (major === MAJOR_ARRAY) for (let left = length; left > 0; left--) skipItem(depth + 1)
    else if (major === MAJOR_MAP) for (let left = 2 * length; left > 0; left--) skipItem(depth + 1)
  }

  skipItem(1)
  if (offset !== bytes.length) throw new CorruptError('the message does not fill its frame exactly')
}

/** Leaves out tags, indefinite lengths, 64-bit integers, and all simple values but false, true, null and undefined. */
function isPlain(major: number, info: number): boolean {
  if (major === MAJOR_SIMPLE) return info >= 20 && info <= 27 && info !== 24
  return major !== MAJOR_TAG && info <= 26
}
