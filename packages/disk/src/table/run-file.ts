/**
 * A run file is its pages and then its index page. The index page is the number of pages, a row for each page and one
 * to mark the end, the pages' first keys, and a Bloom filter. A row is four 32-bit numbers: the page's offset, its
 * length when inflated, its CRC-32, and where its first key is. A page that is stored shorter than that is deflated.
 */
import { crc32, deflateRawSync, inflateRawSync } from 'node:zlib'
import { buildFilter, hashKey } from './bloom.ts'
import type { Stored } from './cursor.ts'
import { intersection, type KeyRange } from './key-ranges.ts'
import { PageWriter } from './page.ts'

const COUNT_BYTES = 4
const ROW_BYTES = 16
const FIELD = { offset: 0, plainBytes: 4, checksum: 8, keyAt: 12 }
const MIN_ZLIB_CHUNK_BYTES = 64

/** Some bytes of a file, and their CRC-32. */
export interface Extent {
  readonly offset: number
  readonly sizeBytes: number
  readonly checksum: number
}

/** What the root knows of a file. A merge that has taken the file's first keys moves `start` past them. */
export interface RunFile extends KeyRange {
  readonly number: number
  readonly index: Extent
  readonly entries: number
  readonly tombstones: number
}

/** Files in the order of their keys, of which no two overlap. */
export type Run = readonly RunFile[]

export interface Layout {
  /** Both are sizes before compression, and a large value may exceed them. */
  readonly pageBytes: number
  readonly fileBytes: number
  readonly compress: boolean
}

export function sizeOfFile({ index }: RunFile): number {
  return index.offset + index.sizeBytes
}

export function matches(bytes: Uint8Array, { sizeBytes, checksum }: Extent): boolean {
  return bytes.length === sizeBytes && crc32(bytes) === checksum
}

/** Builds one file in memory, from entries in the order of their keys. */
export class RunFileBuilder {
  readonly #layout: Layout
  readonly #page = new PageWriter()
  readonly #pages: { readonly stored: Uint8Array; readonly plainBytes: number }[] = []
  readonly #firstKeys: string[] = []
  readonly #hashes: number[] = []
  #lastKey = ''
  #tombstones = 0
  #plainBytes = 0

  constructor(layout: Layout) {
    this.#layout = layout
  }

  get isEmpty(): boolean {
    return this.#hashes.length === 0
  }

  get isFull(): boolean {
    return this.#plainBytes + this.#page.sizeBytes >= this.#layout.fileBytes
  }

  add(key: string, value: Stored): void {
    if (this.#page.sizeBytes + key.length + (value?.length ?? 0) > this.#layout.pageBytes) this.#endPage()
    if (this.#page.sizeBytes === 0) this.#firstKeys.push(key)
    this.#page.add(key, value)
    this.#hashes.push(hashKey(key))
    this.#lastKey = key
    if (value === null) this.#tombstones++
  }

  finish(number: number): { file: RunFile; bytes: Uint8Array } {
    this.#endPage()
    const index = this.#indexPage()
    const bytes = Buffer.concat([...this.#pages.map(({ stored }) => stored), index])
    const file = {
      number,
      start: this.#firstKeys[0] ?? '',
      end: `${this.#lastKey}\0`,
      index: { offset: bytes.length - index.length, sizeBytes: index.length, checksum: crc32(index) },
      entries: this.#hashes.length,
      tombstones: this.#tombstones,
    }
    return { file, bytes }
  }

  #endPage(): void {
    const plain = this.#page.take()
    if (plain.length === 0) return
    const deflated = this.#layout.compress ? deflateRawSync(plain, { level: 1, windowBits: 14, memLevel: 7 }) : plain
    const stored = new Uint8Array(deflated.length < plain.length ? deflated : plain)
    this.#pages.push({ stored, plainBytes: plain.length })
    this.#plainBytes += plain.length
  }

  #indexPage(): Buffer {
    const rows = Buffer.alloc(COUNT_BYTES + ROW_BYTES * (this.#pages.length + 1))
    rows.writeUInt32BE(this.#pages.length)
    for (let page = 0, offset = 0, keyAt = rows.length; page <= this.#pages.length; page++) {
      const { stored, plainBytes } = this.#pages[page] ?? { stored: new Uint8Array(), plainBytes: 0 }
      const row = COUNT_BYTES + ROW_BYTES * page
      rows.writeUInt32BE(offset, row + FIELD.offset)
      rows.writeUInt32BE(plainBytes, row + FIELD.plainBytes)
      rows.writeUInt32BE(crc32(stored), row + FIELD.checksum)
      rows.writeUInt32BE(keyAt, row + FIELD.keyAt)
      offset += stored.length
      keyAt += this.#firstKeys[page]?.length ?? 0
    }
    return Buffer.concat([rows, Buffer.from(this.#firstKeys.join(''), 'latin1'), buildFilter(this.#hashes)])
  }
}

/** A verified index page. It is searched in place, so it costs no more memory than its bytes. */
export class IndexPage {
  readonly pageCount: number
  readonly filter: Uint8Array
  readonly #bytes: Buffer

  constructor(bytes: Uint8Array) {
    this.#bytes = asBuffer(bytes)
    this.pageCount = this.#bytes.readUInt32BE()
    this.filter = bytes.subarray(this.#field(this.pageCount, FIELD.keyAt))
  }

  /** The only page that can have `key`. */
  pageOf(key: string): number {
    let low = 0
    for (let high = this.pageCount - 1; low < high;) {
      const middle = (low + high + 1) >>> 1
      if (this.#startsAfter(middle, key)) high = middle - 1
      else low = middle
    }
    return low
  }

  /** The keys that a page answers for. */
  rangeOf(page: number, file: RunFile): KeyRange {
    const end = page + 1 < this.pageCount ? this.#firstKey(page + 1) : file.end
    return intersection(file, { start: this.#firstKey(page), end })
  }

  extentOf(page: number): Extent {
    const offset = this.#field(page, FIELD.offset)
    const sizeBytes = this.#field(page + 1, FIELD.offset) - offset
    return { offset, sizeBytes, checksum: this.#field(page, FIELD.checksum) }
  }

  decode(page: number, stored: Uint8Array): Buffer {
    const plainBytes = this.#field(page, FIELD.plainBytes)
    if (stored.length === plainBytes) return asBuffer(stored)
    // With one chunk of the right size, zlib neither copies the page nor leaves it in a larger buffer.
    return inflateRawSync(stored, { chunkSize: Math.max(MIN_ZLIB_CHUNK_BYTES, plainBytes + 1) })
  }

  #startsAfter(page: number, key: string): boolean {
    const keyAt = this.#field(page, FIELD.keyAt)
    const length = this.#field(page + 1, FIELD.keyAt) - keyAt
    for (let i = 0; i < length && i < key.length; i++) {
      const difference = (this.#bytes[keyAt + i] as number) - key.charCodeAt(i)
      if (difference !== 0) return difference > 0
    }
    return length > key.length
  }

  #firstKey(page: number): string {
    return this.#bytes.toString('latin1', this.#field(page, FIELD.keyAt), this.#field(page + 1, FIELD.keyAt))
  }

  #field(page: number, field: number): number {
    return this.#bytes.readUInt32BE(COUNT_BYTES + ROW_BYTES * page + field)
  }
}

function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)
}
