/** Writes a segment as a stream, so that only its directory and its lengths are in memory. */
import { sum } from '@shoal/core'
import { encodeText } from './format.ts'
import type { NewSegment } from './head.ts'
import { MAX_POSTING_BYTES, writePostings } from './postings.ts'
import { IDS_IN_BLOCK, REMOVAL, type Blocks, type Directory } from './segment.ts'
import type { Store } from './store.ts'

const BLOCK_BYTES = 8 * 1024

/** `fill` adds all the nodes and then all the terms, each in order, and yields whenever it can wait. */
export async function writeSegment(
  store: Store,
  fill: (writer: SegmentWriter) => AsyncIterable<void>,
): Promise<NewSegment> {
  const writer = new SegmentWriter()
  let directoryBytes = 0
  async function* pieces(): AsyncGenerator<Uint8Array> {
    for await (const _ of fill(writer)) {
      yield* writer.take()
      await store.pace(writer.takeWork())
    }
    directoryBytes = writer.finish()
    yield* writer.take()
  }
  const value = await store.ports.values.putFile(store.space, pieces())
  const lengths = writer.lengths.filter((length) => length !== REMOVAL)
  const [nodes, removals] = [lengths.length, writer.lengths.length - lengths.length]
  const [ref, sizeBytes] = [String(value.ref), value.size]
  return { value, ref, sizeBytes, directoryBytes, nodes, removals, totalLength: sum(lengths) }
}

export class SegmentWriter {
  readonly lengths: number[] = []
  readonly #directory: Directory = { ids: { firsts: [], offsets: [] }, terms: { firsts: [], offsets: [] } }
  readonly #ready: Uint8Array[] = []
  #sizeBytes = 0
  #work = 0
  #ids: string[] = []
  #terms: string[] = []
  #ends: number[] = []
  #postings = new Uint8Array(2 * BLOCK_BYTES)
  #blockBytes = 0

  /** Whether `fill` should yield. */
  get hasOutput(): boolean {
    return this.#ready.length > 0
  }

  /** Gives its ordinal. */
  addNode(id: string, length: number): number {
    if (this.#ids.push(id) === IDS_IN_BLOCK) this.#endIds()
    return this.lengths.push(length) - 1
  }

  addTerm(term: string, postings: ArrayLike<number>): void {
    this.#endIds()
    // A long list gets a block of its own, which a search for its neighbours need not read.
    if (postings.length > BLOCK_BYTES) this.#endTerms()
    const neededBytes = BLOCK_BYTES + postings.length * MAX_POSTING_BYTES
    const start = this.#ends.at(-1) ?? 0
    if (neededBytes > this.#postings.length) {
      const larger = new Uint8Array(neededBytes)
      larger.set(this.#postings.subarray(0, start))
      this.#postings = larger
    }
    const end = writePostings(postings, this.#postings, start)
    this.#terms.push(term)
    this.#ends.push(end)
    this.#blockBytes += term.length + 8 + end - start
    this.#work += postings.length + 8
    if (this.#blockBytes >= BLOCK_BYTES) this.#endTerms()
  }

  /** Gives the size of the directory. */
  finish(): number {
    this.#endIds()
    this.#endTerms()
    const { ids, terms } = this.#directory
    ids.offsets.push(terms.offsets[0] ?? this.#sizeBytes)
    terms.offsets.push(this.#sizeBytes)
    const lengths = Buffer.alloc(4 * this.lengths.length)
    this.lengths.forEach((length, ordinal) => lengths.writeUInt32LE(length, 4 * ordinal))
    const directory = encodeText(JSON.stringify(this.#directory))
    this.#ready.push(lengths, directory)
    return directory.length
  }

  take(): Uint8Array[] {
    return this.#ready.splice(0)
  }

  takeWork(): number {
    const work = this.#work
    this.#work = 0
    return work
  }

  #endIds(): void {
    const [first] = this.#ids
    if (first === undefined) return
    this.#addBlock(this.#directory.ids, first, Buffer.from(JSON.stringify(this.#ids)))
    this.#work += 16 * this.#ids.length
    this.#ids = []
  }

  #endTerms(): void {
    const [first] = this.#terms
    if (first === undefined) return
    const line = Buffer.from(`${JSON.stringify([this.#terms, this.#ends])}\n`)
    this.#addBlock(this.#directory.terms, first, Buffer.concat([line, this.#postings.subarray(0, this.#ends.at(-1))]))
    this.#terms = []
    this.#ends = []
    this.#blockBytes = 0
  }

  #addBlock({ firsts, offsets }: Blocks, first: string, bytes: Uint8Array): void {
    firsts.push(first)
    offsets.push(this.#sizeBytes)
    this.#sizeBytes += bytes.length
    this.#ready.push(bytes)
  }
}
