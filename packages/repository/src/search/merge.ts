/** Replaces neighbouring segments by one, without the nodes that they mask among themselves. */
import { sum } from '@shoal/core'
import { HEAD_KEY } from './format.ts'
import { headOf, splice, type Head } from './head.ts'
import { countOf, ordinalOf, postingOf, readPostings } from './postings.ts'
import { writeSegment, type SegmentWriter } from './segment-writer.ts'
import { REMOVAL, Segment, type TermBlock } from './segment.ts'
import type { Store } from './store.ts'
import { dueForMerge } from './tiers.ts'

const MAX_COMMITS = 16
const DROPPED = -1

interface Source {
  readonly segment: Segment
  readonly lengths: Uint32Array
  /** The new ordinal for each old one. */
  readonly ordinals: Int32Array
}

/** False if none was due, or another process was faster. */
export async function merge(store: Store): Promise<boolean> {
  const { ports, space } = store
  const readHead = async (): Promise<Head> => headOf((await ports.entries.record(space, HEAD_KEY)).item)
  const { segments } = await readHead()
  const run = dueForMerge(segments)
  if (run.length === 0) return false

  const sources: Source[] = []
  for (const info of run) {
    const segment = await Segment.open(store, info)
    const lengths = await segment.lengths()
    sources.push({ segment, lengths, ordinals: new Int32Array(lengths.length).fill(DROPPED) })
  }
  const made = await writeSegment(store, async function* (writer) {
    yield* mergeNodes(sources, writer, run[0] === segments[0])
    yield* mergeTerms(sources, writer)
  })

  for (let attempt = 0; attempt < MAX_COMMITS; attempt++) {
    const head = await readHead()
    const start = head.segments.findIndex(({ number }) => number === run[0]?.number)
    if (start < 0 || run.some(({ ref }, index) => head.segments[start + index]?.ref !== ref)) break
    const conditions = [{ record: true, key: HEAD_KEY, version: head.version }]
    const operations = splice(head, start, run.length, made)
    if ((await ports.entries.commit(space, { conditions, operations })).ok) return true
  }
  return false
}

/** In the oldest segment, a removal has nothing left to mask. */
async function* mergeNodes(sources: readonly Source[], writer: SegmentWriter, isOldest: boolean): AsyncGenerator<void> {
  const idAt = async ({ segment, lengths }: Source, ordinal: number): Promise<string | undefined> =>
    ordinal < lengths.length ? segment.idOf(ordinal) : undefined
  const cursors = await Promise.all(sources.map(async (source) => ({ source, ordinal: 0, key: await idAt(source, 0) })))

  for (let id = leastOf(cursors); id !== undefined; id = leastOf(cursors)) {
    const holders = cursors.filter(({ key }) => key === id)
    for (const cursor of holders) {
      const { source, ordinal } = cursor
      const length = source.lengths[ordinal] ?? REMOVAL
      if (cursor === holders.at(-1) && !(isOldest && length === REMOVAL))
        source.ordinals[ordinal] = writer.addNode(id, length)
      cursor.key = await idAt(source, ++cursor.ordinal)
    }
    if (writer.hasOutput) yield
  }
}

async function* mergeTerms(sources: readonly Source[], writer: SegmentWriter): AsyncGenerator<void> {
  const cursors = sources.map((source) => new TermCursor(source))
  for (const cursor of cursors) await cursor.nextBlock()
  const postings = new Uint32Array(sum(sources.map(({ lengths }) => lengths.length)))

  for (let term = leastOf(cursors); term !== undefined; term = leastOf(cursors)) {
    let size = 0
    for (const cursor of cursors) {
      if (cursor.key !== term) continue
      size = cursor.take(postings, size)
      if (cursor.key === undefined) await cursor.nextBlock()
    }
    if (size > 0) writer.addTerm(term, postings.subarray(0, size).sort())
    if (writer.hasOutput) yield
  }
}

function leastOf(cursors: readonly { readonly key: string | undefined }[]): string | undefined {
  let least: string | undefined
  for (const { key } of cursors) if (key !== undefined && (least === undefined || key < least)) least = key
  return least
}

class TermCursor {
  key: string | undefined
  readonly #ordinals: Int32Array
  readonly #blocks: AsyncGenerator<TermBlock, undefined>
  readonly #read: Uint32Array
  #block: TermBlock | undefined
  #index = 0

  constructor({ segment, ordinals }: Source) {
    this.#ordinals = ordinals
    this.#blocks = segment.termBlocks()
    this.#read = new Uint32Array(ordinals.length)
  }

  async nextBlock(): Promise<void> {
    this.#block = (await this.#blocks.next()).value
    this.#index = 0
    this.key = this.#block?.terms[0]
  }

  /** Appends this term's postings, renumbered, and moves on within the block. Gives the new size. */
  take(into: Uint32Array, start: number): number {
    if (this.#block === undefined) return start
    const { terms, ends, bytes } = this.#block
    const from = this.#index === 0 ? 0 : (ends[this.#index - 1] ?? 0)
    const count = readPostings(bytes, from, ends[this.#index] ?? 0, this.#read)
    let size = start
    for (let index = 0; index < count; index++) {
      const posting = this.#read[index] ?? 0
      const ordinal = this.#ordinals[ordinalOf(posting)] ?? DROPPED
      if (ordinal !== DROPPED) into[size++] = postingOf(ordinal, countOf(posting))
    }
    this.key = terms[++this.#index]
    return size
  }
}
