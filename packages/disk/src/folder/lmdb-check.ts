/**
 * LMDB trusts its file, and one wild offset in it ends the process. So its trees are walked here first.
 * The offsets are those of `MDB_meta`, `MDB_page` and `MDB_node` in mdb.c, on a 64-bit little-endian machine.
 */

import { endianness } from 'node:os'
import { crc32 } from 'node:zlib'
import { CorruptError, type StorageFile } from '@shoal/core'

/** This much is read in one go and checked in full. Of the rest, only the pages nearest to the roots are. */
const HEAD_BYTES = 32 * 1024 * 1024
const MAX_FURTHER_PAGES = 256

const MAGIC = 0xbeefc0de
const DATA_VERSION = 2
const NO_PAGE = 2 ** 64
const META = { magic: 24, version: 28, mapBytes: 40, pageBytes: 48, free: 48, main: 96, lastPage: 144, txn: 152 }
const TREE = { flags: 4, depth: 6, entries: 32, root: 40 }
const PAGE = { number: 0, txn: 8, flags: 18, lower: 20, upper: 22, headerBytes: 24 }
const NODE = { flags: 4, keyBytes: 6, headerBytes: 8 }
const [BRANCH_PAGE, LEAF_PAGE, META_PAGE] = [1, 2, 8]
const BIG_NODE = 1
const BIG_NODE_DATA_BYTES = 24
const INTEGER_KEYS = 8
const KEY_FLAGS = 0x7e

/** Addresses only: neither the file nor memory grows with it. */
export const FIRST_MAP_BYTES = 2 ** 30
export const SEAL_BYTES = 4

/** A value as it is stored: followed by a checksum of its key and itself, since LMDB has none. */
export function sealed(key: Uint8Array, value: Uint8Array): Uint8Array {
  const entry = Buffer.concat([key, value], key.length + value.length + SEAL_BYTES)
  entry.writeUInt32BE(crc32(entry.subarray(0, -SEAL_BYTES)), entry.length - SEAL_BYTES)
  return entry.subarray(key.length)
}

export function isSealed(key: Uint8Array, stored: Uint8Array): boolean {
  const sizeBytes = stored.length - SEAL_BYTES
  if (sizeBytes < 0) return false
  const seal = Buffer.from(stored.buffer, stored.byteOffset + sizeBytes, SEAL_BYTES).readUInt32BE()
  return seal === (sizeBytes > 0 ? crc32(stored.subarray(0, sizeBytes), crc32(key)) : crc32(key))
}

export async function checkLmdbFile(path: string, file: StorageFile): Promise<void> {
  if (endianness() !== 'LE' || !process.arch.endsWith('64')) return
  const sizeBytes = await file.size()
  const head = await file.read(0, Math.min(sizeBytes, HEAD_BYTES))
  try {
    await new TreeCheck(file, sizeBytes, head).run()
  } catch (cause) {
    // A read past the end of a page throws RangeError too.
    if (!(cause instanceof RangeError)) throw cause
    throw new CorruptError(`the table in ${path} is damaged: ${cause.message}`, { cause })
  }
}

/** A page, and the keys that belong under it. */
interface Link {
  readonly page: number
  readonly from?: Buffer | undefined
  readonly to?: Buffer | undefined
}

interface PageNode {
  readonly key: Buffer
  readonly child?: number
  /** Absent if it is so large that it has pages of its own. */
  readonly value?: Buffer
}

class TreeCheck {
  readonly #file: StorageFile
  readonly #head: Uint8Array
  readonly #pageBytes: number
  readonly #meta: Buffer
  readonly #pageCount: number
  readonly #seen = new Set<number>()
  #furtherPages = 0

  constructor(file: StorageFile, sizeBytes: number, head: Uint8Array) {
    this.#file = file
    this.#head = head
    const first = bufferOf(head)
    this.#pageBytes = first.readUInt32LE(META.pageBytes)
    expect([4096, 8192, 16384, 32768, 65536].includes(this.#pageBytes), 'its page size is wrong')
    const second = first.subarray(this.#pageBytes)
    for (const meta of [first, second]) {
      const isMeta = meta.readUInt16LE(PAGE.flags) === META_PAGE && meta.readUInt32LE(META.magic) === MAGIC
      const known = meta.readUInt32LE(META.version) === DATA_VERSION
      expect(isMeta && known && meta.readUInt32LE(META.pageBytes) === this.#pageBytes, 'a header is wrong')
      const claimedBytes = Math.max(u64(meta, META.mapBytes), u64(meta, META.lastPage) * this.#pageBytes)
      expect(
        claimedBytes < 64 * sizeBytes + FIRST_MAP_BYTES && u64(meta, META.txn) < 2 ** 48,
        'a header is out of range',
      )
    }
    this.#meta = u64(first, META.txn) >= u64(second, META.txn) ? first : second
    // LMDB picks a header by the parity of the last transaction's number.
    const txn = u64(this.#meta, META.txn)
    const inStep = Math.abs(u64(first, META.txn) - u64(second, META.txn)) <= 1
    expect(inStep && txn % 2 === (this.#meta === first ? 0 : 1), 'its headers are out of step')
    this.#pageCount = Math.min(u64(this.#meta, META.lastPage) + 1, Math.floor(sizeBytes / this.#pageBytes))
  }

  async run(): Promise<void> {
    expect((this.#meta.readUInt16LE(META.free + TREE.flags) & KEY_FLAGS) === INTEGER_KEYS, 'its flags are wrong')
    expect(this.#meta.readUInt16LE(META.main + TREE.flags) === 0, 'its flags are wrong')
    await this.#checkTree(META.free)
    await this.#checkTree(META.main)
  }

  async #checkTree(tree: number): Promise<void> {
    const root = u64(this.#meta, tree + TREE.root)
    let entryCount = 0
    let level: Link[] = root === NO_PAGE ? [] : [{ page: root }]
    for (let depth = this.#meta.readUInt16LE(tree + TREE.depth); level.length > 0; depth--) {
      const children: Link[] = []
      for (const link of level) {
        const page = await this.#read(link.page)
        if (page === undefined) continue
        const nodes = this.#nodesOf(page, link.page, depth > 1 ? BRANCH_PAGE : LEAF_PAGE)
        if (depth > 1) children.push(...linksOf(nodes, link))
        else if (tree === META.main) checkEntries(nodes, link)
        if (depth <= 1) entryCount += nodes.length
      }
      level = children
    }
    const sawAll = this.#furtherPages <= MAX_FURTHER_PAGES
    expect(!sawAll || entryCount === u64(this.#meta, tree + TREE.entries), 'entries are missing')
  }

  async #read(number: number): Promise<Buffer | undefined> {
    expect(number >= 2 && number < this.#pageCount && !this.#seen.has(number), `a link to page ${number} is wrong`)
    this.#seen.add(number)
    const [start, end] = [number * this.#pageBytes, (number + 1) * this.#pageBytes]
    if (end <= this.#head.length) return bufferOf(this.#head.subarray(start, end))
    if (this.#furtherPages++ >= MAX_FURTHER_PAGES) return undefined
    return bufferOf(await this.#file.read(start, this.#pageBytes))
  }

  #nodesOf(page: Buffer, number: number, kind: number): PageNode[] {
    const fault = `page ${number} is garbled`
    const content = page.subarray(PAGE.headerBytes)
    const [lower, upper] = [page.readUInt16LE(PAGE.lower), page.readUInt16LE(PAGE.upper)]
    expect(u64(page, PAGE.number) === number && u64(page, PAGE.txn) <= u64(this.#meta, META.txn), fault)
    expect(page.readUInt16LE(PAGE.flags) === kind && lower > 0 && lower <= upper, fault)
    return Array.from({ length: lower / 2 }, (_, i): PageNode => {
      const node = content.readUInt16LE(2 * i)
      const [low, flags] = [content.readUInt32LE(node), content.readUInt16LE(node + NODE.flags)]
      const data = node + NODE.headerBytes + content.readUInt16LE(node + NODE.keyBytes)
      const dataBytes = kind === BRANCH_PAGE ? 0 : flags === BIG_NODE ? BIG_NODE_DATA_BYTES : low
      expect(node >= upper && data + dataBytes <= content.length, fault)
      const key = content.subarray(node + NODE.headerBytes, data)
      if (kind === BRANCH_PAGE) return { key, child: low + flags * 2 ** 32 }
      if (flags === 0) return { key, value: content.subarray(data, data + dataBytes) }
      expect(flags === BIG_NODE && u64(content, data) + low / this.#pageBytes < this.#pageCount, fault)
      return { key }
    })
  }
}

/** The first key of a branch page means nothing: its child starts where the page itself does. */
function linksOf(nodes: readonly PageNode[], { from, to }: Link): Link[] {
  return nodes.map(({ key, child = NO_PAGE }, i) => ({
    page: child,
    from: i === 0 ? from : key,
    to: nodes[i + 1]?.key ?? to,
  }))
}

function checkEntries(nodes: readonly PageNode[], { page, from, to }: Link): void {
  const fault = `an entry of page ${page} is garbled`
  nodes.forEach(({ key, value }, i) => {
    const next = nodes[i + 1]?.key ?? to
    expect((i > 0 || !from || from.compare(key) <= 0) && (!next || key.compare(next) < 0), fault)
    expect(!value || value.equals(sealed(key, value.subarray(0, -SEAL_BYTES))), fault)
  })
}

function expect(condition: boolean, fault: string): void {
  if (!condition) throw new RangeError(fault)
}

function u64(bytes: Buffer, offset: number): number {
  return Number(bytes.readBigUInt64LE(offset))
}

function bufferOf(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)
}
