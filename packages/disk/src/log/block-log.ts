import { Budget, InvalidInputError, MAX_BLOCK_BYTES, messageOf, samePolicy, SLOT_COUNT, withPin } from '@shoal/core'
import type { Block, Logger, PinKind, Policy, Ref, Scrubbable, Slot, Terms } from '@shoal/core'
import type { IndexOptions } from './block-index.ts'
import { Copies } from './copies.ts'
import type { BlockRecord, Bucket, Entry } from './index-format.ts'
import { HEADER_BYTES, requireStorable } from './record.ts'
import { recover, type Recovered } from './recovery.ts'
import { hasSoundHeaders, readPart, readSmall, readSound } from './stored-copy.ts'
import { Supervisor } from './supervisor.ts'
import { WriteQueue, type QueuedBlock } from './write-queue.ts'

export interface BlockLogOptions extends IndexOptions {
  readonly capacityBytes?: number | undefined
  /** A segment takes no further batch once it has this size. */
  readonly segmentBytes?: number | undefined
}

interface CompactOptions {
  readonly minGarbageShare?: number | undefined
}

const DEFAULT_GARBAGE_SHARE = 0.3
/** Puts beyond this wait their turn, which also bounds a batch. */
const WRITE_WINDOW_BYTES = 32 * 1024 * 1024

/**
 * A node's blocks: appended to segment files, and found through an index. Only what is durable counts as a copy.
 * A damaged index is rebuilt while the log stays open. Meanwhile the asynchronous methods wait, for a few seconds at
 * most, and the synchronous ones throw.
 */
export class BlockLog implements Scrubbable {
  /** A put that would take `usedBytes` past this fails with `FullError`. */
  capacityBytes: number
  readonly #log: Logger
  readonly #supervisor: Supervisor
  readonly #queue: WriteQueue
  readonly #writeWindow = new Budget(WRITE_WINDOW_BYTES)
  readonly #changeListeners: ((slot: Slot) => void)[] = []
  readonly #damageListeners: ((record: BlockRecord) => void)[] = []
  readonly #rebuildListeners: (() => void)[] = []
  readonly #lostAtOpen: Entry[]
  #closing: Promise<void> | undefined

  static async open(options: BlockLogOptions): Promise<BlockLog> {
    return new BlockLog(options, await recover(options))
  }

  private constructor(options: BlockLogOptions, recovered: Recovered) {
    const { storage, clock, log, segmentBytes, capacityBytes = Infinity } = options
    const copiesOf = (parts: Recovered): Copies =>
      new Copies(parts, {
        log,
        segmentBytes,
        room: storage.room,
        capacityBytes: () => this.capacityBytes,
        onChange: (slot) => this.#notify(this.#changeListeners, slot),
        onDamage: (entry) => this.#notify(this.#damageListeners, recordOf(entry)),
      })
    this.capacityBytes = capacityBytes
    this.#log = log
    this.#lostAtOpen = [...recovered.lost]
    this.#supervisor = new Supervisor(recovered, { ...options, copiesOf, onRebuilt: (lost) => this.#onRebuilt(lost) })
    this.#queue = new WriteQueue(clock, log, (blocks) => this.#putQueued(blocks))
  }

  /** The size of the live blocks. */
  get usedBytes(): number {
    return this.#supervisor.latest.index.summary.usedBytes
  }

  /** The dead bytes in the segments, as of the last call of `compact`. */
  get garbageBytes(): number {
    return this.#supervisor.latest.compactor.garbageBytes
  }

  get blockCount(): number {
    return this.#supervisor.latest.index.summary.blockCount
  }

  /** The size of the blocks that `putLater` has queued. Its caller keeps this bounded. */
  get waitingBytes(): number {
    return this.#queue.sizeBytes
  }

  get isRebuilding(): boolean {
    return this.#supervisor.isRebuilding
  }

  /**
   * Resolves once a sound copy is durable on at least these terms. True if the block is new.
   * A drop that comes while a put is in progress counts as earlier, so it never takes what the put acknowledges.
   */
  put(block: Block, terms: Terms): Promise<boolean> {
    return this.#supervisor.perform((copies) => {
      requireFit(block, terms)
      return this.#writeWindow.spend(HEADER_BYTES + block.bytes.length, () => copies.put(block, terms))
    })
  }

  /**
   * Queues a block that is durable elsewhere for now. It is written soon, whatever the capacity, and again until that
   * succeeds. Till then it can be read, but is no copy. The caller must not change its bytes.
   */
  putLater(block: Block, terms: Terms): void {
    requireFit(block, terms)
    this.#queue.add(block, terms)
  }

  /** Resolves once every block that was queued before the call is durable. */
  flush(): Promise<void> {
    return this.#queue.flush()
  }

  /** Durably raises a block's terms without reading it. False if it is absent. */
  raise(ref: Ref, terms: Terms): Promise<boolean> {
    return this.#supervisor.perform((copies) => {
      requireStorable(terms)
      return copies.raise(ref, terms)
    })
  }

  /** Gives a block another policy, stronger or weaker, unless a write has raised its terms since `record` was read. */
  replacePolicy({ ref, terms }: Pick<BlockRecord, 'ref' | 'terms'>, policy: Policy): Promise<void> {
    return this.#supervisor.perform(async ({ committer }) => {
      requireStorable({ ...terms, policy })
      await committer.write({ ref, terms: { ...terms, policy }, replacing: terms })
    })
  }

  /** Durably takes the pin out of a block's terms, unless it has become one of another kind. */
  clearPin(ref: Ref, pin: PinKind): Promise<void> {
    return this.#supervisor.perform(async (copies) => {
      for (let held = copies.find(ref); held?.terms.pin === pin; held = copies.find(ref))
        await copies.committer.write({ ref, terms: withPin(held.terms, undefined), replacing: held.terms })
    })
  }

  /** The next `limit` blocks whose terms have a pin. */
  pinned(after: Ref | undefined, limit: number): Ref[] {
    return this.#supervisor.copies.index.pinnedAfter(after, limit)
  }

  /**
   * The block is absent from this call on. A crash or a rebuild may bring it back.
   * It fails rather than wait for a rebuild, after which it might overtake a later put.
   */
  drop(ref: Ref): Promise<void> {
    return this.#supervisor.performOnce((copies) => copies.drop(ref))
  }

  record(ref: Ref): BlockRecord | undefined {
    const entry = this.#supervisor.copies.find(ref)
    return entry && recordOf(entry)
  }

  /** The size of a block that can be read: a copy, or a queued one. */
  sizeOf(ref: Ref): number | undefined {
    return this.#queue.get(ref)?.length ?? this.#supervisor.copies.find(ref)?.sizeBytes
  }

  /** The block, checked against its ref. A bad copy is forgotten, and reported to `onDamage`. */
  async read(ref: Ref): Promise<Uint8Array | undefined> {
    return this.#queue.get(ref) ?? this.readCopy(ref)
  }

  /** Like `read`, but a queued block does not answer for the copy. */
  readCopy(ref: Ref): Promise<Uint8Array | undefined> {
    return this.#supervisor.perform((copies) =>
      copies.read(ref, async (entry) => readSmall(copies.segments, entry) ?? readSound(copies.segments, entry)),
    )
  }

  /** A part of a block, clipped to its end and not checked: the receiver checks the whole. */
  async readRange(ref: Ref, offset: number, length: number): Promise<Uint8Array | undefined> {
    if (![offset, length].every((value) => Number.isSafeInteger(value) && value >= 0)) {
      throw new InvalidInputError(`${length} bytes at offset ${offset} is not a range of a block`)
    }
    return (
      this.#queue.get(ref)?.subarray(offset, offset + length) ??
      this.#supervisor.perform((copies) =>
        copies.read(ref, (entry) => readPart(copies.segments, entry, offset, length)),
      )
    )
  }

  /** Whether a sound copy is stored. A bad one goes as in `read`; one with only a bad header is written anew. */
  verify(ref: Ref): Promise<boolean> {
    return this.#supervisor.perform(async (copies) => {
      const bytes = await copies.readWhole(ref)
      const entry = copies.find(ref)
      if (bytes === undefined || entry === undefined) return false
      if (await hasSoundHeaders(copies.segments, entry)) return true
      await copies.committer.move({ ref, from: entry.position, bytes }).catch((error: unknown) => {
        this.#log.warn({ ref: ref.toString(), error: messageOf(error) }, 'could not replace a damaged header')
      })
      return true
    })
  }

  /** Checks the index, and that each segment has its length, and gives a rebuild a little time. `verify` checks blocks. */
  async scrub(): Promise<void> {
    await this.#supervisor.perform(({ index }) => index.verify())
    await this.#supervisor.settled()
    if (!this.isRebuilding) await this.#supervisor.checkSegments(0)
    await this.#supervisor.settled()
  }

  /**
   * One bounded step of compacting the segments that are dead by at least `minGarbageShare`. Gives the bytes of disk
   * gained, which is 0 midway through a segment, or undefined if nothing is worth compacting.
   */
  compact({ minGarbageShare = DEFAULT_GARBAGE_SHARE }: CompactOptions = {}): Promise<number | undefined> {
    return this.#supervisor.perform(({ compactor }) => {
      if (minGarbageShare >= 0 && minGarbageShare <= 1) return compactor.step(minGarbageShare)
      throw new InvalidInputError(`minGarbageShare is a share from 0 to 1, not ${minGarbageShare}`)
    })
  }

  /** The buckets that hold anything, for `fromSlot` ≤ slot < `toSlot`. They count a drop once it has resolved. */
  buckets(fromSlot: Slot, toSlot: Slot): Bucket[] {
    return this.#supervisor.copies.index.buckets(fromSlot, toSlot)
  }

  list(slot: Slot, policy: Policy): BlockRecord[] {
    const entries = this.#supervisor.copies.inSlot(slot)
    return entries.filter(({ terms }) => samePolicy(terms.policy, policy)).map(recordOf)
  }

  /** The next `limit` blocks in slot order. Fewer come back only at the end. */
  scan(after: Ref | undefined, limit: number): BlockRecord[] {
    return this.#supervisor.copies.after(after, limit).map(recordOf)
  }

  /** Called when a slot has gained or lost a block, or a block's terms have changed. */
  onChange(listener: (slot: Slot) => void): void {
    this.#changeListeners.push(listener)
  }

  /** Called after a rebuild, when any slot may have changed. `onChange` follows for each that has blocks. */
  onRebuilt(listener: () => void): void {
    this.#rebuildListeners.push(listener)
  }

  /** The first listener is also told of the blocks that opening the log found to be lost. */
  onDamage(listener: (record: BlockRecord) => void): void {
    this.#damageListeners.push(listener)
    for (const entry of this.#lostAtOpen.splice(0)) this.#notify([listener], recordOf(entry))
  }

  /** Finishes the operations in progress, and tries to write the queued blocks. The `Storage` stays open. */
  close(): Promise<void> {
    return (this.#closing ??= this.#close())
  }

  async #close(): Promise<void> {
    this.#queue.stop()
    if (this.waitingBytes > 0) {
      await this.flush().catch((error: unknown) => {
        this.#log.warn({ error: messageOf(error) }, 'could not write the queued blocks')
      })
    }
    await this.#supervisor.close()
  }

  #putQueued(blocks: readonly QueuedBlock[]): Promise<void> {
    return this.#supervisor.perform(async (copies) => {
      const puts = blocks.map(({ block, terms }) => copies.put(block, terms, { ignoresLimits: true }))
      // Nothing may still be on its way when the operation ends, even if a part of it fails.
      for (const outcome of await Promise.allSettled(puts)) if (outcome.status === 'rejected') throw outcome.reason
    })
  }

  #onRebuilt(lost: readonly Entry[]): void {
    this.#notify(this.#rebuildListeners, undefined)
    for (const entry of lost) this.#notify(this.#damageListeners, recordOf(entry))
    for (const { slot } of this.buckets(0, SLOT_COUNT)) this.#notify(this.#changeListeners, slot)
  }

  #notify<T>(listeners: readonly ((event: T) => void)[], event: T): void {
    for (const listener of listeners) {
      try {
        listener(event)
      } catch (error) {
        // A listener that has met a damaged index is called again after the rebuild.
        if (!this.isRebuilding) this.#log.error({ error: messageOf(error) }, 'a listener of the block log failed')
      }
    }
  }
}

function requireFit({ bytes }: Block, terms: Terms): void {
  requireStorable(terms)
  if (bytes.length > MAX_BLOCK_BYTES) throw new InvalidInputError(`a block holds at most ${MAX_BLOCK_BYTES} bytes`)
}

function recordOf({ ref, sizeBytes, terms }: Entry): BlockRecord {
  return { ref, sizeBytes, terms }
}
