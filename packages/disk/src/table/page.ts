/**
 * A page is a sequence of entries in the order of their keys. An entry is three varints (the bytes that its key shares
 * with the key before, the bytes of the rest, and the value's length plus one, or zero for a tombstone), then the rest
 * of the key, then the value.
 */
import type { Stored } from './cursor.ts'

const MAX_HEADER_BYTES = 15

export class PageWriter {
  #buffer = Buffer.alloc(0)
  #sizeBytes = 0
  #lastKey = ''

  get sizeBytes(): number {
    return this.#sizeBytes
  }

  add(key: string, value: Stored): void {
    this.#reserve(MAX_HEADER_BYTES + key.length + (value?.length ?? 0))
    const mostShared = Math.min(key.length, this.#lastKey.length)
    let shared = 0
    while (shared < mostShared && key.charCodeAt(shared) === this.#lastKey.charCodeAt(shared)) shared++
    this.#varint(shared)
    this.#varint(key.length - shared)
    this.#varint(value ? value.length + 1 : 0)
    for (let i = shared; i < key.length; i++) this.#buffer[this.#sizeBytes++] = key.charCodeAt(i)
    if (value) this.#buffer.set(value, this.#sizeBytes)
    this.#sizeBytes += value?.length ?? 0
    this.#lastKey = key
  }

  /** Ends the page and begins another. The bytes are valid until the next `add`. */
  take(): Buffer {
    const page = this.#buffer.subarray(0, this.#sizeBytes)
    this.#sizeBytes = 0
    this.#lastKey = ''
    return page
  }

  #reserve(bytes: number): void {
    if (this.#sizeBytes + bytes <= this.#buffer.length) return
    const larger = Buffer.allocUnsafe(2 * this.#sizeBytes + bytes)
    this.#buffer.copy(larger, 0, 0, this.#sizeBytes)
    this.#buffer = larger
  }

  #varint(number: number): void {
    for (; number > 0x7f; number >>>= 7) this.#buffer[this.#sizeBytes++] = number | 0x80
    this.#buffer[this.#sizeBytes++] = number
  }
}

/** Reads a page whose checksum has been verified. */
export class PageReader {
  key = ''
  readonly #page: Buffer
  #offset = 0
  #shared = 0
  #restAt = 0
  #valueAt = 0
  #isTombstone = false

  constructor(page: Buffer) {
    this.#page = page
  }

  get value(): Stored {
    if (this.#isTombstone) return null
    return new Uint8Array(this.#page.buffer, this.#page.byteOffset + this.#valueAt, this.#offset - this.#valueAt)
  }

  /** Moves a new reader to the first key that is not below `target`, without building the keys that it passes. */
  seek(target: string): boolean {
    // How much of `target` the key before has. A key that shares more than this with that one is below `target` too.
    let matched = 0
    while (this.#step()) {
      if (this.#shared > matched) continue
      matched = this.#shared
      let at = this.#restAt
      for (; at < this.#valueAt && this.#page[at] === target.charCodeAt(matched); at++) matched++
      const isBelow =
        matched < target.length && (at === this.#valueAt || (this.#page[at] as number) < target.charCodeAt(matched))
      if (isBelow) continue
      this.key = at === this.#valueAt && matched === target.length ? target : this.#keyAfter(target)
      return true
    }
    return false
  }

  next(): boolean {
    if (!this.#step()) return false
    this.key = this.#keyAfter(this.key)
    return true
  }

  #keyAfter(previous: string): string {
    return previous.slice(0, this.#shared) + this.#page.toString('latin1', this.#restAt, this.#valueAt)
  }

  #step(): boolean {
    if (this.#offset >= this.#page.length) return false
    this.#shared = this.#varint()
    const restBytes = this.#varint()
    const valueCode = this.#varint()
    this.#isTombstone = valueCode === 0
    this.#restAt = this.#offset
    this.#valueAt = this.#restAt + restBytes
    this.#offset = this.#valueAt + Math.max(0, valueCode - 1)
    return true
  }

  #varint(): number {
    for (let number = 0, shift = 0; ; shift += 7) {
      const byte = this.#page[this.#offset++] ?? 0
      number |= (byte & 0x7f) << shift
      if (byte < 0x80) return number >>> 0
    }
  }
}
