import {
  answerOf,
  boundedMap,
  FullError,
  MAX_BLOCK_BYTES,
  repeat,
  sameTerms,
  type Block,
  type Clock,
  type Ref,
  type Room,
  type Runtime,
  type Storage,
  type Terms,
} from '@shoal/core'
import type { BlockLog, BlockRecord } from '@shoal/disk'

/** After the disk has refused a write, the node calls itself full for this long. */
const FULL_FOR_MS = 10_000
/** Until a write succeeds, it looks this often for room, by writing a file as large as a block can be. */
const ROOM_PROBE_MS = 30_000
const PROBE_PATH = 'probe'
/** A block that a writer has asked about is left to that writer for this long. */
const EXPECTED_FOR_MS = 10_000
const MAX_EXPECTED = 16_384
const BUSY_FOR_MS = 1000

/** A node's own copies: its log, and what it may promise about them. */
export class Shelf {
  readonly log: BlockLog
  readonly #clock: Clock
  readonly #room: Room | undefined
  readonly #shedding = new Set<string>()
  readonly #expectedAtMs = boundedMap<string, number>(MAX_EXPECTED)
  /** Whether a round of collection is deciding about such a copy now. Repair would undo what it does. */
  isBeingSwept: (record: Pick<BlockRecord, 'ref' | 'terms'>) => boolean = () => false
  #diskFullAtMs = -Infinity
  #lastUseAtMs = -Infinity

  constructor(runtime: Runtime, storage: Storage, log: BlockLog) {
    this.#clock = runtime.clock
    this.#room = storage.room
    this.log = log
    repeat(runtime, 'looking for room', ROOM_PROBE_MS, async () => {
      if (this.#diskFullAtMs === -Infinity) return
      const written = storage.write(PROBE_PATH, new Uint8Array(MAX_BLOCK_BYTES), { durable: false })
      if (await answerOf(written.then(() => true))) this.#diskFullAtMs = -Infinity
      await storage.remove(PROBE_PATH)
    })
  }

  /** Whether users are reading or writing here now. Background jobs then go slowly. */
  get isBusy(): boolean {
    return this.log.waitingBytes > 0 || this.#clock.now() - this.#lastUseAtMs < BUSY_FOR_MS
  }

  /** Whether it would turn away a large block. A node must have more room than this to be worth a round of repair. */
  get isFull(): boolean {
    const largeBytes = Math.min(MAX_BLOCK_BYTES, this.log.capacityBytes / 20)
    return !this.hasRoomFor(largeBytes) || this.#diskFullAtMs > -Infinity
  }

  get usedBytes(): number {
    return this.log.usedBytes + this.log.waitingBytes
  }

  noteUse(): void {
    this.#lastUseAtMs = this.#clock.now()
  }

  hasRoomFor(sizeBytes: number): boolean {
    if (sizeBytes > (this.#room?.forBlocksBytes ?? Infinity)) return false
    return this.usedBytes + sizeBytes <= this.log.capacityBytes && this.#clock.now() - this.#diskFullAtMs > FULL_FOR_MS
  }

  expect(ref: Ref): void {
    this.#expectedAtMs.set(ref.toString(), this.#clock.now())
  }

  isExpected(ref: Ref): boolean {
    return this.#clock.now() - (this.#expectedAtMs.get(ref.toString()) ?? -Infinity) < EXPECTED_FOR_MS
  }

  async put(block: Block, terms: Terms): Promise<void> {
    try {
      if (await this.log.put(block, terms)) this.#diskFullAtMs = -Infinity
    } catch (error) {
      if (error instanceof FullError && this.hasRoomFor(block.bytes.length)) this.#diskFullAtMs = this.#clock.now()
      throw error
    } finally {
      this.#expectedAtMs.delete(block.ref.toString())
    }
  }

  /** Our word that we have a sound, durable copy on these terms. It is read, so that nobody leans on a rotten one. */
  async vouch(ref: Ref, terms: Terms): Promise<boolean> {
    if ((await this.log.readCopy(ref)) === undefined || !(await answerOf(this.log.raise(ref, terms)))) return false
    // A node that is shedding its own copy must not vouch for it, or two could each drop theirs on the other's word.
    return !this.#shedding.has(ref.toString()) && this.log.record(ref) !== undefined
  }

  /**
   * Drops our copy if others `confirm` theirs. From before they are asked until the copy is gone, we do not vouch for
   * it. So of any nodes that drop a block, the last to begin has confirmations that still hold.
   */
  async shed({ ref, terms }: BlockRecord, confirm: () => Promise<boolean>): Promise<boolean> {
    const key = ref.toString()
    if (this.#shedding.has(key) || terms.pin) return false
    this.#shedding.add(key)
    try {
      const confirmed = await confirm()
      // A write may have raised the terms beyond what was confirmed.
      const now = this.log.record(ref)
      if (!confirmed || now === undefined || !sameTerms(now.terms, terms)) return false
      await this.log.drop(ref)
      return true
    } finally {
      this.#shedding.delete(key)
    }
  }
}
