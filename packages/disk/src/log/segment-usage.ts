import type { BlockIndex } from './block-index.ts'
import type { Committer } from './committer.ts'
import type { Segments } from './segments.ts'

export interface Usage {
  readonly segment: number
  readonly sizeBytes: number
  readonly liveBytes: number
}

/** How much of each segment is dead. Looking at a log that has not changed costs no I/O. */
export class SegmentUsage {
  readonly #segments: Segments
  readonly #index: BlockIndex
  readonly #committer: Committer
  #usages: readonly Usage[] = []
  #garbageBytes = 0
  #seenBatches = -1
  /** The segments before this one had stopped growing at the last look, so their sizes still hold. */
  #settledBefore = 0

  constructor(segments: Segments, index: BlockIndex, committer: Committer) {
    this.#segments = segments
    this.#index = index
    this.#committer = committer
  }

  /** As of the last look. */
  get garbageBytes(): number {
    return this.#garbageBytes
  }

  /** Every segment, in order. One call at a time. */
  async look(): Promise<readonly Usage[]> {
    const { batchCount } = this.#committer
    if (batchCount === this.#seenBatches) return this.#usages
    const numbers = this.#segments.numbers
    const settled = this.#usages.filter(({ segment }) => segment < this.#settledBefore)
    const known = new Map(settled.map(({ segment, sizeBytes }) => [segment, sizeBytes]))
    const sizes = new Map<number, number>()
    for (const segment of numbers) {
      sizes.set(segment, known.get(segment) ?? (await this.#segments.use(segment, (file) => file.size())))
    }
    // Bytes that are being appended are in the file and not yet in the index, and must not pass for dead.
    const { checkpoint } = this.#index.summary
    const { isAppending } = this.#committer
    const last = numbers.at(-1) ?? 0
    if (isAppending && sizes.has(last) && last >= checkpoint.segment) {
      sizes.set(last, last === checkpoint.segment ? checkpoint.offset : 0)
    }
    this.#set(
      [...sizes].map(([segment, sizeBytes]) => ({ segment, sizeBytes, liveBytes: this.#index.liveBytesIn(segment) })),
    )
    this.#settledBefore = last
    this.#seenBatches = batchCount
    return this.#usages
  }

  /** Call once a segment has been removed. */
  forget(removed: number): void {
    this.#set(this.#usages.filter(({ segment }) => segment !== removed))
  }

  #set(usages: readonly Usage[]): void {
    this.#usages = usages
    this.#garbageBytes = usages.reduce((sum, usage) => sum + deadBytesOf(usage), 0)
  }
}

export function deadBytesOf({ sizeBytes, liveBytes }: Usage): number {
  return Math.max(0, sizeBytes - liveBytes)
}
