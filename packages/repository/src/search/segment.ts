/** Reads a segment: blocks of ids, blocks of terms with their postings, the nodes' lengths, and a directory. */
import { firstIndex } from '@shoal/core'
import type { StoredValue } from '@shoal/names'
import { decodeText, parseJson } from './format.ts'
import { fileOf, type SegmentInfo } from './head.ts'
import { readPostings } from './postings.ts'
import type { Store } from './store.ts'

export const IDS_IN_BLOCK = 256
/** In place of a length. */
export const REMOVAL = 0xffff_ffff

/** The first key of each block, and where each starts. The last offset is where they end. */
export interface Blocks {
  readonly firsts: string[]
  readonly offsets: number[]
}

export interface Directory {
  readonly ids: Blocks
  readonly terms: Blocks
}

export interface TermBlock {
  readonly terms: readonly string[]
  /** Where each term's postings end, in `bytes`. */
  readonly ends: readonly number[]
  readonly bytes: Uint8Array
}

export class Segment {
  readonly info: SegmentInfo
  readonly #store: Store
  readonly #file: StoredValue
  readonly #directory: Directory

  static async open(store: Store, info: SegmentInfo): Promise<Segment> {
    const { ref, sizeBytes, directoryBytes } = info
    const { file, directory } = await store.cached(`${ref} directory`, 4 * directoryBytes, async () => {
      const file = fileOf(info)
      const bytes = await store.read(file, sizeBytes - directoryBytes, sizeBytes)
      return { file, directory: parseJson(decodeText(bytes)) as Directory }
    })
    return new Segment(store, info, file, directory)
  }

  private constructor(store: Store, info: SegmentInfo, file: StoredValue, directory: Directory) {
    this.info = info
    this.#store = store
    this.#file = file
    this.#directory = directory
  }

  /** By ordinal. Ordinals follow the order of the ids. */
  async lengths(): Promise<Uint32Array> {
    const { ref, nodes, removals } = this.info
    const [start, count] = [this.#directory.terms.offsets.at(-1) ?? 0, nodes + removals]
    return this.#store.cached(`${ref} lengths`, 4 * count, async () => {
      const bytes = await this.#store.read(this.#file, start, start + 4 * count)
      return new Uint32Array(count).map((_, ordinal) => bytes.readUInt32LE(4 * ordinal))
    })
  }

  async idOf(ordinal: number): Promise<string> {
    return (await this.#ids(Math.floor(ordinal / IDS_IN_BLOCK)))[ordinal % IDS_IN_BLOCK] ?? ''
  }

  /** Whether it has the node, or its removal. */
  async mentions(id: string): Promise<boolean> {
    const block = blockWith(this.#directory.ids, id)
    return block >= 0 && indexIn(await this.#ids(block), id) >= 0
  }

  async postings(term: string): Promise<Uint32Array> {
    const block = blockWith(this.#directory.terms, term)
    if (block < 0) return new Uint32Array()
    const sizeBytes = 4 * sizeOf(this.#directory.terms, block)
    const { terms, ends, bytes } = await this.#store.cached(`${this.info.ref} terms ${block}`, sizeBytes, () =>
      this.#readTerms(block),
    )
    const index = indexIn(terms, term)
    if (index < 0) return new Uint32Array()
    const [start = 0, end = 0] = [ends[index - 1], ends[index]]
    const postings = new Uint32Array(end - start)
    return postings.subarray(0, readPostings(bytes, start, end, postings))
  }

  async *termBlocks(): AsyncGenerator<TermBlock, undefined> {
    for (const block of this.#directory.terms.firsts.keys()) yield await this.#readTerms(block)
  }

  #ids(block: number): string[] | Promise<string[]> {
    const { ids } = this.#directory
    return this.#store.cached(
      `${this.info.ref} ids ${block}`,
      2 * sizeOf(ids, block),
      async () => parseJson((await this.#read(ids, block)).toString()) as string[],
    )
  }

  async #readTerms(block: number): Promise<TermBlock> {
    const bytes = await this.#read(this.#directory.terms, block)
    const lineEnd = bytes.indexOf('\n')
    const [terms, ends] = parseJson(bytes.toString('utf8', 0, lineEnd)) as [string[], number[]]
    return { terms, ends, bytes: bytes.subarray(lineEnd + 1) }
  }

  #read({ offsets }: Blocks, block: number): Promise<Buffer> {
    return this.#store.read(this.#file, offsets[block] ?? -1, offsets[block + 1] ?? -1)
  }
}

function blockWith({ firsts }: Blocks, key: string): number {
  return firstIndex(firsts, (first) => first > key) - 1
}

function sizeOf({ offsets }: Blocks, block: number): number {
  return (offsets[block + 1] ?? 0) - (offsets[block] ?? 0)
}

function indexIn(sorted: readonly string[], key: string): number {
  const index = firstIndex(sorted, (each) => each >= key)
  return sorted[index] === key ? index : -1
}
