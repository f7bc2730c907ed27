import {
  Budget,
  ClosedError,
  InvalidInputError,
  MAX_BLOCK_BYTES,
  messageOf,
  raisedTerms,
  samePolicy,
  UnreachableError,
  type Block,
  type Logger,
  type Policy,
  type Ref,
  type Room,
  type Slot,
  type Storage,
  type Terms,
} from '@shoal/core'
import { Appender } from './appender.ts'
import type { BlockIndex } from './block-index.ts'
import { Committer, covers } from './committer.ts'
import { Compactor } from './compactor.ts'
import type { BlockRecord, Bucket, Entry } from './index-format.ts'
import { HEADER_BYTES, requireStorable, samePosition } from './record.ts'
import { recover } from './recovery.ts'
import { Segments } from './segments.ts'
import { hasSoundHeaders, readPart, readSound } from './stored-copy.ts'

export interface BlockLogOptions {
  readonly storage: Storage
  readonly log: Logger
  readonly capacityBytes?: number | undefined
  /** A segment takes no further batch once it has this size. */
  readonly segmentBytes?: number | undefined
}

interface CompactOptions {
  readonly minGarbageShare?: number | undefined
}

const DEFAULT_SEGMENT_BYTES = 256 * 1024 * 1024
const DEFAULT_GARBAGE_SHARE = 0.3
/** Puts beyond this wait their turn, which also bounds a batch. */
const WRITE_WINDOW_BYTES = 32 * 1024 * 1024
/** Operations beyond this are refused, which bounds every queue underneath. */
const MAX_OPERATIONS = 65_536

/** A node's blocks: appended to segment files, and found through an index. It shows only what is durable. */
export class BlockLog {
  readonly #log: Logger
  readonly #segments: Segments
  readonly #index: BlockIndex
  readonly #committer: Committer
  readonly #compactor: Compactor
  readonly #writeWindow = new Budget(WRITE_WINDOW_BYTES)
  /** Blocks that count as absent though the index still has them, with the number of drops on their way. */
  readonly #dropping = new Map<string, number>()
  readonly #inProgress = new Set<Promise<unknown>>()
  readonly #changeListeners: ((slot: Slot) => void)[] = []
  readonly #damageListeners: ((record: BlockRecord) => void)[] = []
  #closing: Promise<void> | undefined

  static async open({ storage, log, capacityBytes, segmentBytes }: BlockLogOptions): Promise<BlockLog> {
    const segments = await Segments.open(storage)
    try {
      const { index, end } = await recover(storage, segments, log)
      const { room } = storage
      const appender = new Appender(segments, end, segmentBytes ?? room?.segmentBytes ?? DEFAULT_SEGMENT_BYTES, log)
      const blocks = new BlockLog(log, segments, index, appender, room)
      blocks.capacityBytes = capacityBytes ?? Infinity
      return blocks
    } catch (error) {
      await segments.close()
      throw error
    }
  }

  private constructor(log: Logger, segments: Segments, index: BlockIndex, appender: Appender, room: Room | undefined) {
    this.#log = log
    this.#segments = segments
    this.#index = index
    this.#committer = new Committer(index, appender, room, (slot) => this.#notify(this.#changeListeners, slot))
    const read = (ref: Ref): Promise<Uint8Array | undefined> => this.#readWhole(ref)
    this.#compactor = new Compactor({ segments, index, committer: this.#committer, log, read, room })
  }

  /** A put that would take `usedBytes` past this fails with `FullError`. */
  get capacityBytes(): number {
    return this.#committer.capacityBytes
  }

  set capacityBytes(bytes: number) {
    this.#committer.capacityBytes = bytes
  }

  /** The size of the live blocks. */
  get usedBytes(): number {
    return this.#index.summary.usedBytes
  }

  /** The dead bytes in the segments, as of the last call of `compact`. */
  get garbageBytes(): number {
    return this.#compactor.garbageBytes
  }

  get blockCount(): number {
    return this.#index.summary.blockCount
  }

  /**
   * Resolves once a sound copy is durable on at least these terms. True if the block is new.
   * A drop that comes while a put is in progress counts as earlier, so it never takes what the put acknowledges.
   */
  put({ ref, bytes }: Block, terms: Terms): Promise<boolean> {
    return this.#perform(() => {
      requireStorable(terms)
      if (bytes.length > MAX_BLOCK_BYTES) throw new InvalidInputError(`a block holds at most ${MAX_BLOCK_BYTES} bytes`)
      return this.#writeWindow.spend(HEADER_BYTES + bytes.length, async () => {
        const held = this.#find(ref)
        const damaged = held !== undefined && (await this.#readWhole(ref)) === undefined
        const write = { ref, bytes, terms: damaged ? raisedTerms(held.terms, terms) : terms }
        let added = false
        while (!this.#holds(ref, write.terms)) added = await this.#committer.write(write)
        return added && !damaged
      })
    })
  }

  /** Durably raises a block's terms without reading it. False if it is absent. */
  raise(ref: Ref, terms: Terms): Promise<boolean> {
    return this.#perform(async () => {
      requireStorable(terms)
      while (this.#find(ref) && !this.#holds(ref, terms)) await this.#committer.write({ ref, terms })
      return this.#holds(ref, terms)
    })
  }

  /** Gives a block another policy, stronger or weaker, unless a write has raised its terms since `record` was read. */
  replacePolicy({ ref, terms }: Pick<BlockRecord, 'ref' | 'terms'>, policy: Policy): Promise<void> {
    return this.#perform(async () => {
      requireStorable({ ...terms, policy })
      await this.#committer.write({ ref, terms: { ...terms, policy }, replacing: terms })
    })
  }

  /** The block is absent from this call on. A crash may bring it back. */
  drop(ref: Ref): Promise<void> {
    return this.#perform(() => this.#drop(ref))
  }

  record(ref: Ref): BlockRecord | undefined {
    const entry = this.#find(ref)
    return entry && recordOf(entry)
  }

  /** The block, checked against its ref. A bad copy is forgotten, and reported to `onDamage`. */
  read(ref: Ref): Promise<Uint8Array | undefined> {
    return this.#perform(() => this.#readWhole(ref))
  }

  /** Whether a sound copy is stored. A bad one goes as in `read`; one with only a bad header is written anew. */
  verify(ref: Ref): Promise<boolean> {
    return this.#perform(async () => {
      const bytes = await this.#readWhole(ref)
      const entry = this.#find(ref)
      if (bytes === undefined || entry === undefined) return false
      if (await hasSoundHeaders(this.#segments, entry)) return true
      await this.#committer.move({ ref, from: entry.position, bytes }).catch((error: unknown) => {
        this.#log.warn({ ref: ref.toString(), error: messageOf(error) }, 'could not replace a damaged header')
      })
      return true
    })
  }

  /**
   * One bounded step of compacting the segments that are dead by at least `minGarbageShare`. Gives the bytes of disk
   * gained, which is 0 midway through a segment, or undefined if nothing is worth compacting.
   */
  compact({ minGarbageShare = DEFAULT_GARBAGE_SHARE }: CompactOptions = {}): Promise<number | undefined> {
    return this.#perform(() => {
      if (minGarbageShare >= 0 && minGarbageShare <= 1) return this.#compactor.step(minGarbageShare)
      throw new InvalidInputError(`minGarbageShare is a share from 0 to 1, not ${minGarbageShare}`)
    })
  }

  /** A part of a block, clipped to its end and not checked: the receiver checks the whole. */
  readRange(ref: Ref, offset: number, length: number): Promise<Uint8Array | undefined> {
    return this.#perform(async () => {
      if (![offset, length].every((value) => Number.isSafeInteger(value) && value >= 0)) {
        throw new InvalidInputError(`${length} bytes at offset ${offset} is not a range of a block`)
      }
      return this.#read(ref, (entry) => readPart(this.#segments, entry, offset, length))
    })
  }

  /** The buckets that hold anything, for `fromSlot` ≤ slot < `toSlot`. They count a drop once it has resolved. */
  buckets(fromSlot: Slot, toSlot: Slot): Bucket[] {
    return this.#index.buckets(fromSlot, toSlot)
  }

  list(slot: Slot, policy: Policy): BlockRecord[] {
    return this.#visible(this.#index.inSlot(slot)).filter(({ terms }) => samePolicy(terms.policy, policy))
  }

  /** The next `limit` blocks in slot order. Fewer come back only at the end. */
  scan(after: Ref | undefined, limit: number): BlockRecord[] {
    return this.#visible(this.#index.after(after, limit + this.#dropping.size)).slice(0, limit)
  }

  /** Called when a slot has gained or lost a block, or a block's terms have changed. */
  onChange(listener: (slot: Slot) => void): void {
    this.#changeListeners.push(listener)
  }

  onDamage(listener: (record: BlockRecord) => void): void {
    this.#damageListeners.push(listener)
  }

  /** Finishes the operations in progress. The `Storage` stays open. */
  close(): Promise<void> {
    return (this.#closing ??= this.#close())
  }

  async #close(): Promise<void> {
    await Promise.allSettled(this.#inProgress)
    await this.#segments.close()
    await this.#index.flush().catch((error: unknown) => {
      this.#log.warn({ error: messageOf(error) }, 'could not save the index of blocks; the next start catches up')
    })
  }

  async #perform<T>(operation: () => Promise<T>): Promise<T> {
    if (this.#closing) throw new ClosedError('the block log is closed')
    if (this.#inProgress.size >= MAX_OPERATIONS) {
      throw new UnreachableError(`the disk is not keeping up: ${MAX_OPERATIONS} operations are waiting for it`)
    }
    const result = operation()
    this.#inProgress.add(result)
    try {
      return await result
    } finally {
      this.#inProgress.delete(result)
    }
  }

  #find(ref: Ref): Entry | undefined {
    return this.#isDropping(ref) ? undefined : this.#index.find(ref)
  }

  #holds(ref: Ref, terms: Terms): boolean {
    const entry = this.#find(ref)
    return entry !== undefined && covers(entry.terms, terms)
  }

  #visible(entries: readonly Entry[]): BlockRecord[] {
    return entries.filter(({ ref }) => !this.#isDropping(ref)).map(recordOf)
  }

  #isDropping(ref: Ref): boolean {
    return this.#dropping.size > 0 && this.#dropping.has(ref.toString())
  }

  async #drop(ref: Ref): Promise<void> {
    const key = ref.toString()
    this.#dropping.set(key, (this.#dropping.get(key) ?? 0) + 1)
    try {
      await this.#committer.drop(ref)
    } finally {
      const left = (this.#dropping.get(key) ?? 1) - 1
      if (left > 0) this.#dropping.set(key, left)
      else this.#dropping.delete(key)
    }
  }

  #readWhole(ref: Ref): Promise<Uint8Array | undefined> {
    return this.#read(ref, (entry) => readSound(this.#segments, entry))
  }

  async #read(ref: Ref, read: (entry: Entry) => Promise<Uint8Array | undefined>): Promise<Uint8Array | undefined> {
    for (let entry = this.#find(ref); entry !== undefined;) {
      const { position } = entry
      const bytes = await read(entry)
      if (bytes) return bytes
      // A sound copy may have taken this one's place while it was being read.
      entry = this.#find(ref)
      if (entry === undefined || !samePosition(entry.position, position)) continue
      this.#log.warn({ ref: ref.toString(), ...position }, 'found a damaged block')
      await this.#drop(ref)
      this.#notify(this.#damageListeners, recordOf(entry))
      break
    }
    return undefined
  }

  #notify<T>(listeners: readonly ((event: T) => void)[], event: T): void {
    for (const listener of listeners) {
      try {
        listener(event)
      } catch (error) {
        this.#log.error({ error: messageOf(error) }, 'a listener of the block log failed')
      }
    }
  }
}

function recordOf({ ref, sizeBytes, terms }: Entry): BlockRecord {
  return { ref, sizeBytes, terms }
}
