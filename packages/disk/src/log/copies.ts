import { raisedTerms, type Block, type Logger, type Ref, type Room, type Slot, type Terms } from '@shoal/core'
import { Appender } from './appender.ts'
import type { BlockIndex } from './block-index.ts'
import { Committer, covers } from './committer.ts'
import { Compactor } from './compactor.ts'
import type { Entry } from './index-format.ts'
import { samePosition } from './record.ts'
import type { Recovered } from './recovery.ts'
import type { Segments } from './segments.ts'
import { readSound } from './stored-copy.ts'

const DEFAULT_SEGMENT_BYTES = 256 * 1024 * 1024

interface CopiesOptions {
  readonly log: Logger
  readonly room: Room | undefined
  readonly segmentBytes: number | undefined
  readonly capacityBytes: () => number
  readonly onChange: (slot: Slot) => void
  readonly onDamage: (entry: Entry) => void
}

/** The copies that one index knows of, and all that changes them. A rebuild of the index replaces this whole. */
export class Copies {
  readonly segments: Segments
  readonly index: BlockIndex
  readonly committer: Committer
  readonly compactor: Compactor
  readonly #options: CopiesOptions
  /** Blocks that count as absent though the index still has them, with the number of drops on their way. */
  readonly #dropping = new Map<string, number>()

  constructor({ segments, index, end }: Recovered, options: CopiesOptions) {
    const { log, room, segmentBytes } = options
    const appender = new Appender(segments, end, segmentBytes ?? room?.segmentBytes ?? DEFAULT_SEGMENT_BYTES, log)
    const committer = new Committer(index, appender, options)
    this.segments = segments
    this.index = index
    this.committer = committer
    this.compactor = new Compactor({ segments, index, committer, log, room, read: (ref) => this.readWhole(ref) })
    this.#options = options
  }

  find(ref: Ref): Entry | undefined {
    return this.#isDropping(ref) ? undefined : this.index.find(ref)
  }

  inSlot(slot: Slot): Entry[] {
    return this.index.inSlot(slot).filter(({ ref }) => !this.#isDropping(ref))
  }

  after(after: Ref | undefined, limit: number): Entry[] {
    const entries = this.index.after(after, limit + this.#dropping.size)
    return entries.filter(({ ref }) => !this.#isDropping(ref)).slice(0, limit)
  }

  /** True if the block is new. */
  async put({ ref, bytes }: Block, terms: Terms, { ignoresLimits } = { ignoresLimits: false }): Promise<boolean> {
    const held = this.find(ref)
    const damaged = held !== undefined && (await this.readWhole(ref)) === undefined
    const write = { ref, bytes, terms: damaged ? raisedTerms(held.terms, terms) : terms, ignoresLimits }
    let added = held === undefined && (await this.committer.write(write))
    while (!this.#holds(ref, write.terms)) added = await this.committer.write(write)
    return added && !damaged
  }

  async raise(ref: Ref, terms: Terms): Promise<boolean> {
    while (this.find(ref) && !this.#holds(ref, terms)) await this.committer.write({ ref, terms })
    return this.#holds(ref, terms)
  }

  async drop(ref: Ref): Promise<void> {
    const key = ref.toString()
    this.#dropping.set(key, (this.#dropping.get(key) ?? 0) + 1)
    try {
      await this.committer.drop(ref)
    } finally {
      const left = (this.#dropping.get(key) ?? 1) - 1
      if (left > 0) this.#dropping.set(key, left)
      else this.#dropping.delete(key)
    }
  }

  readWhole(ref: Ref): Promise<Uint8Array | undefined> {
    return this.read(ref, (entry) => readSound(this.segments, entry))
  }

  /** A copy for which `read` gives nothing is forgotten and reported. */
  async read(ref: Ref, read: (entry: Entry) => Promise<Uint8Array | undefined>): Promise<Uint8Array | undefined> {
    for (let entry = this.find(ref); entry !== undefined;) {
      const { position } = entry
      const bytes = await read(entry)
      if (bytes) return bytes
      // A sound copy may have taken this one's place while it was being read.
      entry = this.find(ref)
      if (entry === undefined || !samePosition(entry.position, position)) continue
      this.#options.log.warn({ ref: ref.toString(), ...position }, 'found a damaged block')
      await this.drop(ref)
      this.#options.onDamage(entry)
      break
    }
    return undefined
  }

  #holds(ref: Ref, terms: Terms): boolean {
    const entry = this.find(ref)
    return entry !== undefined && covers(entry.terms, terms)
  }

  #isDropping(ref: Ref): boolean {
    return this.#dropping.size > 0 && this.#dropping.has(ref.toString())
  }
}
