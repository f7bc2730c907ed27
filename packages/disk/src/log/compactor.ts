import { Budget, FullError, type Logger, type Ref, type Room } from '@shoal/core'
import type { BlockIndex } from './block-index.ts'
import type { Committer } from './committer.ts'
import type { Entry } from './index-format.ts'
import { HEADER_BYTES } from './record.ts'
import { scanHeaders } from './scanner.ts'
import { deadBytesOf, SegmentUsage, type Usage } from './segment-usage.ts'
import type { Segments } from './segments.ts'

/** A step ends with the record that takes it past either of these. */
const STEP_BYTES = 4 * 1024 * 1024
const STEP_RECORDS = 1024

interface CompactorParts {
  readonly segments: Segments
  readonly index: BlockIndex
  readonly committer: Committer
  readonly log: Logger
  readonly room: Room | undefined
  /** Gives a block's checked bytes, or forgets and reports it. */
  readonly read: (ref: Ref) => Promise<Uint8Array | undefined>
}

/** A segment that is being emptied. None of this is stored: after a restart, what was moved is simply dead there. */
interface Job {
  readonly segment: number
  readonly sizeBytes: number
  scannedBytes: number
  /** How far the search of the index has come. */
  searchedTo: Ref | undefined
  searchEnded: boolean
  movedBytes: number
}

/** Gives the room of dead records back, by moving the live ones out of a segment and removing it. */
export class Compactor {
  readonly #parts: CompactorParts
  readonly #usage: SegmentUsage
  readonly #turn = new Budget(1)
  /** Segments that could not be emptied. They are kept, and must not hold up the others. */
  readonly #stuck = new Set<number>()
  #job: Job | undefined

  constructor(parts: CompactorParts) {
    this.#parts = parts
    this.#usage = new SegmentUsage(parts.segments, parts.index, parts.committer)
  }

  get garbageBytes(): number {
    return this.#usage.garbageBytes
  }

  step(minGarbageShare: number): Promise<number | undefined> {
    return this.#turn.spend(1, async () => {
      const usages = await this.#usage.look()
      // An empty last segment stays, to keep the numbers rising.
      const dead = usages.find((usage) => usage.liveBytes === 0 && (usage.sizeBytes > 0 || usage !== usages.at(-1)))
      if (dead) return this.#removeIfDead(dead.segment)
      const job = (this.#job ??= await this.#begin(usages, minGarbageShare))
      if (job === undefined) return undefined
      try {
        return await this.#advance(job)
      } catch (error) {
        // The next step chooses afresh: by then another segment may need less room.
        this.#job = undefined
        throw error
      }
    })
  }

  /** Takes the segment with the least to move, which is the likeliest to fit on a disk that is nearly full. */
  async #begin(usages: readonly Usage[], minGarbageShare: number): Promise<Job | undefined> {
    const [best] = usages
      .filter((usage) => deadBytesOf(usage) >= Math.max(1, minGarbageShare * usage.sizeBytes))
      .filter(({ segment }) => !this.#stuck.has(segment))
      .sort((a, b) => a.liveBytes - b.liveBytes)
    if (best === undefined) return undefined
    // A move that stopped halfway would free nothing, and would have taken the room that names need.
    if (best.liveBytes > (this.#parts.room?.forCompactionBytes ?? Infinity))
      throw new FullError(`there is no room on the disk to move the ${best.liveBytes} living bytes of a segment`)
    const { segment } = best
    await this.#parts.committer.seal(segment)
    const sizeBytes = await this.#parts.segments.use(segment, (file) => file.size())
    return { segment, sizeBytes, scannedBytes: 0, searchedTo: undefined, searchEnded: false, movedBytes: 0 }
  }

  async #advance(job: Job): Promise<number> {
    const { segment } = job
    const entries = job.scannedBytes < job.sizeBytes ? await this.#scanSegment(job) : this.#searchIndex(job)
    // Nothing may still be on its way when the step ends, even if a part of it fails.
    for (const outcome of await Promise.allSettled(entries.map((entry) => this.#move(entry, segment)))) {
      if (outcome.status === 'rejected') throw outcome.reason
      job.movedBytes += outcome.value
    }
    const freedBytes = await this.#removeIfDead(segment)
    if (this.#job === job && job.searchEnded) {
      this.#parts.log.error({ segment }, 'could not empty a segment of the block log, so it is kept')
      this.#stuck.add(segment)
      this.#job = undefined
    }
    return freedBytes
  }

  /** The entries that rest on the segment's next records. */
  #scanSegment(job: Job): Promise<Entry[]> {
    const { segment, scannedBytes: offset } = job
    return this.#parts.segments.use(segment, async (file) => {
      const entries: Entry[] = []
      let records = 0
      for await (const { header, position } of scanHeaders(file, { segment, offset }, offset + STEP_BYTES)) {
        const entry = this.#parts.index.find(header.ref)
        // A block that moves takes its terms along.
        const needed = entry?.position.segment === segment ? entry.position : entry?.raisedAt
        if (entry && needed?.segment === segment && needed.offset === position.offset) entries.push(entry)
        job.scannedBytes = position.offset + HEADER_BYTES + header.payloadBytes
        if (++records === STEP_RECORDS) return entries
      }
      job.scannedBytes = Math.max(job.scannedBytes, offset + STEP_BYTES)
      return entries
    })
  }

  /** What is still live after the scan has lost its header, and only the index knows of it. */
  #searchIndex(job: Job): Entry[] {
    const page = this.#parts.index.after(job.searchedTo, STEP_RECORDS)
    const entries: Entry[] = []
    let bytes = 0
    for (const entry of page) {
      if (bytes >= STEP_BYTES) return entries
      job.searchedTo = entry.ref
      if (entry.position.segment !== job.segment && entry.raisedAt?.segment !== job.segment) continue
      entries.push(entry)
      bytes += entry.sizeBytes
    }
    job.searchEnded = page.length < STEP_RECORDS
    return entries
  }

  /** Gives the bytes appended. */
  async #move(entry: Entry, segment: number): Promise<number> {
    const { committer, read } = this.#parts
    const { ref, position, raisedAt } = entry
    if (position.segment !== segment)
      return raisedAt && (await committer.move({ ref, from: raisedAt })) ? HEADER_BYTES : 0
    const bytes = await read(ref)
    return bytes && (await committer.move({ ref, from: position, bytes })) ? HEADER_BYTES + bytes.length : 0
  }

  /** Gives the room gained, net of what was moved out. */
  async #removeIfDead(segment: number): Promise<number> {
    const { segments, index, committer } = this.#parts
    // Once sealed, a segment gains nothing, so one that is dead stays dead.
    await committer.seal(segment)
    if (index.liveBytesIn(segment) > 0) return 0
    const sizeBytes = await segments.use(segment, (file) => file.size())
    const saved = await this.#saveIndex()
    await segments.remove(segment)
    this.#usage.forget(segment)
    this.#stuck.delete(segment)
    const job = this.#job?.segment === segment ? this.#job : undefined
    if (job) this.#job = undefined
    if (!saved) await this.#saveIndex()
    await this.#usage.look()
    return Math.max(0, sizeBytes - (job?.movedBytes ?? 0))
  }

  /**
   * False on a full disk, which only a removal can cure. That is safe: every live record is durable in another
   * segment, and an index that names a missing one is rebuilt.
   */
  async #saveIndex(): Promise<boolean> {
    try {
      await this.#parts.index.save()
      return true
    } catch (error) {
      if (error instanceof FullError) return false
      throw error
    }
  }
}
