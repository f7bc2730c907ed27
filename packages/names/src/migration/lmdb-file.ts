/**
 * Reads the LMDB file in which release 0.1 kept a table, and believes nothing in it unchecked.
 * The offsets are those of `MDB_meta`, `MDB_page` and `MDB_node` in mdb.c, on a 64-bit little-endian machine.
 */
import { crc32 } from 'node:zlib'
import { CorruptError, type StorageFile } from '@shoal/core'

const MAGIC = 0xbeefc0de
const DATA_VERSION = 2
const PAGE_SIZES = [4096, 8192, 16384, 32768, 65536]
const NO_PAGE = 2 ** 64
const MAX_DEPTH = 32
const MAX_VALUE_BYTES = 256 * 1024 * 1024
const META = { magic: 24, version: 28, pageBytes: 48, depth: 102, entries: 128, root: 136, txn: 152, sizeBytes: 160 }
const PAGE = { number: 0, txn: 8, flags: 18, lower: 20, headerBytes: 24 }
const NODE = { flags: 4, keyBytes: 6, headerBytes: 8 }
const [BRANCH_PAGE, LEAF_PAGE, OVERFLOW_PAGE] = [1, 2, 4]
const BIG_NODE = 1
const SEAL_BYTES = 4

export interface Row {
  readonly key: Buffer
  readonly value: Buffer
}

/** From `start`, up to but not including `end`. */
export interface KeyRange {
  readonly start: Buffer
  readonly end: Buffer
}

export const ALL_KEYS: KeyRange = { start: Buffer.alloc(0), end: Buffer.of(0xff) }

/** A page, and the keys that belong under it. */
interface Link extends KeyRange {
  readonly page: number
}

/** Its range is from its key to the next node's. */
interface PageNode extends KeyRange {
  /** In a branch, the low and high parts of a child's page number. In a leaf, the value's size and its flags. */
  readonly low: number
  readonly high: number
  readonly rest: Buffer
}

export class LmdbFile {
  readonly #path: string
  readonly #file: StorageFile
  readonly #sizeBytes: number
  readonly #meta: Buffer
  readonly #pageBytes: number

  /** Here and in every read, damage is a `CorruptError`. */
  static async open(path: string, file: StorageFile): Promise<LmdbFile> {
    const metaAt = async (offset: number): Promise<Buffer> => {
      const meta = bufferOf(await file.read(offset, META.sizeBytes))
      const isSound =
        meta.length === META.sizeBytes &&
        meta.readUInt32LE(META.magic) === MAGIC &&
        meta.readUInt32LE(META.version) === DATA_VERSION &&
        PAGE_SIZES.includes(meta.readUInt32LE(META.pageBytes)) &&
        meta.readUInt16LE(META.depth) <= MAX_DEPTH
      if (isSound) return meta
      throw damaged(path, 'a header is wrong')
    }
    const even = await metaAt(0)
    const odd = await metaAt(even.readUInt32LE(META.pageBytes))
    // Transactions take turns at the two headers, by the parity of their numbers.
    const lead = u64(odd, META.txn) - u64(even, META.txn)
    const latest = lead > 0 ? odd : even
    if (Math.abs(lead) > 1 || u64(latest, META.txn) % 2 !== Number(lead > 0))
      throw damaged(path, 'its headers are out of step')
    return new LmdbFile(path, file, await file.size(), latest)
  }

  private constructor(path: string, file: StorageFile, sizeBytes: number, meta: Buffer) {
    this.#path = path
    this.#file = file
    this.#sizeBytes = sizeBytes
    this.#meta = meta
    this.#pageBytes = meta.readUInt32LE(META.pageBytes)
  }

  /** The rows of a range, in order, a few at a time. A read of `ALL_KEYS` also proves that none is missing. */
  async *rows(range: KeyRange): AsyncGenerator<Row[], undefined> {
    const root = u64(this.#meta, META.root)
    const links = root === NO_PAGE ? [] : [{ ...ALL_KEYS, page: root }]
    let count = 0
    for await (const rows of this.#rowsUnder(links, this.#meta.readUInt16LE(META.depth), range)) {
      count += rows.length
      yield rows
    }
    if (range === ALL_KEYS && count !== u64(this.#meta, META.entries)) throw damaged(this.#path, 'entries are missing')
  }

  async *#rowsUnder(links: readonly Link[], depth: number, wanted: KeyRange): AsyncGenerator<Row[], undefined> {
    const kind = depth > 1 ? BRANCH_PAGE : LEAF_PAGE
    // A branch's children are read together, since waiting for each page would take most of the time.
    const read = async (link: Link): Promise<[Link, Buffer]> => [
      link,
      await this.#read(link.page, kind, this.#pageBytes),
    ]
    for (const [link, bytes] of await Promise.all(links.map(read))) {
      const nodes = this.#nodesOf(link, bytes, kind).filter(({ start }) => start.compare(wanted.end) < 0)
      if (kind === LEAF_PAGE) {
        yield* this.#rowsOf(
          link.page,
          nodes.filter(({ start }) => start.compare(wanted.start) >= 0),
        )
        continue
      }
      const children = nodes
        .filter(({ end }) => end.compare(wanted.start) > 0)
        .map(({ start, end, low, high }) => ({ start, end, page: low + high * 2 ** 32 }))
      yield* this.#rowsUnder(children, depth - 1, wanted)
    }
  }

  /** A large value ends its batch, so that only one is in memory. */
  async *#rowsOf(page: number, nodes: readonly PageNode[]): AsyncGenerator<Row[], undefined> {
    const rows: Row[] = []
    for (const node of nodes) {
      const isBig = node.high === BIG_NODE
      const stored = isBig ? await this.#overflowOf(page, node) : node.rest.subarray(0, node.low)
      rows.push(this.#unsealed(page, node.start, stored))
      if (isBig || node === nodes.at(-1)) yield rows.splice(0)
    }
  }

  /** Their keys must be in order and within the link's range, so no leaf can be read twice. */
  #nodesOf(link: Link, bytes: Buffer, kind: number): PageNode[] {
    const content = bytes.subarray(PAGE.headerBytes)
    const pointerBytes = bytes.readUInt16LE(PAGE.lower)
    if (pointerBytes < 2 || pointerBytes > content.length) throw this.#garbled(link.page)
    const nodes: PageNode[] = []
    for (let index = (pointerBytes >> 1) - 1, { end } = link; index >= 0; index--) {
      const at = content.readUInt16LE(2 * index)
      const keyAt = at + NODE.headerBytes
      if (keyAt > content.length) throw this.#garbled(link.page)
      const keyEnd = keyAt + content.readUInt16LE(at + NODE.keyBytes)
      // The first key of a branch means nothing: its child starts where the branch itself does.
      const start = kind === BRANCH_PAGE && index === 0 ? link.start : content.subarray(keyAt, keyEnd)
      if (start.compare(end) >= 0 || (index === 0 && start.compare(link.start) < 0)) throw this.#garbled(link.page)
      const [low, high] = [content.readUInt32LE(at), content.readUInt16LE(at + NODE.flags)]
      nodes.push({ start, end, low, high, rest: content.subarray(keyEnd) })
      end = start
    }
    return nodes.reverse()
  }

  /** A large value has pages of its own. */
  async #overflowOf(page: number, { low: sizeBytes, rest }: PageNode): Promise<Buffer> {
    if (rest.length < 8 || sizeBytes > MAX_VALUE_BYTES) throw this.#garbled(page)
    return (await this.#read(u64(rest, 0), OVERFLOW_PAGE, PAGE.headerBytes + sizeBytes)).subarray(PAGE.headerBytes)
  }

  async #read(page: number, kind: number, sizeBytes: number): Promise<Buffer> {
    const offset = page * this.#pageBytes
    if (offset + sizeBytes > this.#sizeBytes) throw damaged(this.#path, `page ${page} is missing`)
    const bytes = bufferOf(await this.#file.read(offset, sizeBytes))
    const isCommitted = u64(bytes, PAGE.txn) <= u64(this.#meta, META.txn)
    if (u64(bytes, PAGE.number) === page && bytes.readUInt16LE(PAGE.flags) === kind && isCommitted) return bytes
    throw this.#garbled(page)
  }

  /** A value was stored with a CRC-32 of its key and itself after it. */
  #unsealed(page: number, key: Buffer, stored: Buffer): Row {
    const value = stored.subarray(0, -SEAL_BYTES)
    const seal = value.length > 0 ? crc32(value, crc32(key)) : crc32(key)
    if (stored.length >= SEAL_BYTES && stored.readUInt32BE(value.length) === seal) return { key, value }
    throw this.#garbled(page)
  }

  #garbled(page: number): CorruptError {
    return damaged(this.#path, `page ${page} is garbled`)
  }
}

export function damaged(path: string, fault: string): CorruptError {
  return new CorruptError(`${path} is damaged: ${fault}`)
}

export function bufferOf(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)
}

function u64(bytes: Buffer, offset: number): number {
  return Number(bytes.readBigUInt64LE(offset))
}
