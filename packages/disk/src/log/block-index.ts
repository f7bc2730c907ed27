import {
  Budget,
  ClosedError,
  messageOf,
  SLOT_COUNT,
  type Clock,
  type DamageLog,
  type Logger,
  type Ref,
  type Slot,
  type Storage,
} from '@shoal/core'
import { Table } from '../table/table.ts'
import {
  bucketBound,
  bucketKey,
  decodeBucket,
  decodeEntry,
  decodeNote,
  encodeNote,
  entryBound,
  entryKey,
  PIN_RANGE,
  pinKey,
  refOfKey,
  type Bucket,
  type Entry,
  type SegmentTally,
  type Summary,
} from './index-format.ts'
import { IndexUpdate } from './index-update.ts'

const FOLDER = 'index'
const MIB = 1024 * 1024
const CACHE_BYTES = 16 * MIB
/** The index is saved once any of these is reached, which bounds what a start must replay. */
const SAVE_AFTER = { delayMs: 5000, overlayBytes: 4 * MIB, logBytes: 128 * MIB }
/** With this much unsaved, further changes wait for a save, and fail if it does. */
const MAX_OVERLAY_BYTES = 32 * MIB
/** With more policies than this, a scan finds a slot's buckets sooner than asking for each. */
const MAX_POLICIES_ASKED = 4

export interface IndexOptions {
  readonly storage: Storage
  /** It must run until the log is closed. */
  readonly clock: Clock
  readonly log: Logger
  readonly damage: DamageLog
  /** The simulator makes the table's pages and files small. */
  readonly pageBytes?: number | undefined
  readonly fileBytes?: number | undefined
}

interface Listener {
  onDamage(reason: string): void
  onSaved(): void
}

/** Where each block lies in the log. All of it can be rebuilt from the log. A read of a bad page is a `CorruptError`. */
export class BlockIndex {
  listener: Listener | undefined
  readonly #options: IndexOptions
  readonly #table: Table
  readonly #segments: Map<number, SegmentTally>
  readonly #saveTurn = new Budget(1)
  #summary: Summary
  #isSaved = true
  #unsavedLogBytes = 0
  #nextSave: { readonly isUrgent: boolean; readonly cancel: () => void } | undefined
  #isClosed = false

  /** Rejects with `CorruptError` if the table has no sound root. */
  static async open(options: IndexOptions): Promise<BlockIndex> {
    let index: BlockIndex | undefined
    const table = await Table.open({
      ...options,
      folder: FOLDER,
      cacheBytes: CACHE_BYTES,
      onDamage: ({ path }) => index?.listener?.onDamage(reasonFor(path)),
      onRootMended(path) {
        options.damage.found(path, reasonFor(path))
        options.damage.mended(path)
      },
    })
    try {
      return (index = new BlockIndex(options, table))
    } catch (error) {
      await table.close()
      throw error
    }
  }

  static remove(storage: Storage): Promise<void> {
    return Table.remove(storage, FOLDER)
  }

  private constructor(options: IndexOptions, table: Table) {
    const { summary, segments } = decodeNote(table.note)
    this.#options = options
    this.#table = table
    this.#summary = summary
    this.#segments = segments
  }

  get summary(): Summary {
    return this.#summary
  }

  /** The segments that hold a live record. */
  get segments(): ReadonlyMap<number, SegmentTally> {
    return this.#segments
  }

  /** What is wrong with the table, if anything is known to be. */
  get damage(): string | undefined {
    const [first] = this.#table.damage
    return first && reasonFor(first.path)
  }

  find(ref: Ref): Entry | undefined {
    const value = this.#table.get(entryKey(ref))
    return value && decodeEntry(ref, value)
  }

  inSlot(slot: Slot): Entry[] {
    return this.#entries(entryBound(slot), entryBound(slot + 1), Infinity)
  }

  after(ref: Ref | undefined, limit: number): Entry[] {
    const start = ref ? Uint8Array.of(...entryKey(ref), 0) : entryBound(0)
    return this.#entries(start, entryBound(SLOT_COUNT), limit)
  }

  pinnedAfter(ref: Ref | undefined, limit: number): Ref[] {
    const refs: Ref[] = []
    const start = ref ? Uint8Array.of(...pinKey(ref), 0) : PIN_RANGE[0]
    for (const { key } of this.#table.scan(start, PIN_RANGE[1])) if (refs.push(refOfKey(key)) >= limit) break
    return refs
  }

  buckets(fromSlot: Slot, toSlot: Slot): Bucket[] {
    const { policies } = this.#summary
    if (toSlot !== fromSlot + 1 || policies.length > MAX_POLICIES_ASKED)
      return Array.from(this.#table.scan(bucketBound(fromSlot), bucketBound(toSlot)), decodeBucket)
    return policies.flatMap((policy) => {
      const key = bucketKey(fromSlot, policy)
      const value = this.#table.get(key)
      return value ? [decodeBucket({ key, value })] : []
    })
  }

  liveBytesIn(segment: number): number {
    return this.#segments.get(segment)?.liveBytes ?? 0
  }

  /** Keeps memory bounded. Await it before an update that changes entries. */
  async makeRoom(): Promise<void> {
    if (this.#table.overlayBytes >= MAX_OVERLAY_BYTES) await this.save()
  }

  /** Commit or abandon each update before beginning the next. */
  begin(): IndexUpdate {
    return new IndexUpdate(this.#table, this.#summary, this.#segments)
  }

  commit(update: IndexUpdate): void {
    if (update.isEmpty) return
    for (const { key, value } of update.changes) this.#table.set(key, value)
    for (const [segment, tally] of update.segments) {
      if (tally.liveBytes > 0) this.#segments.set(segment, tally)
      else this.#segments.delete(segment)
    }
    this.#summary = update.summary
    this.#isSaved = false
    this.#unsavedLogBytes += update.logBytes
    this.#saveSoon(this.#table.overlayBytes >= SAVE_AFTER.overlayBytes || this.#unsavedLogBytes >= SAVE_AFTER.logBytes)
  }

  /** Resolves once every earlier update is durable. */
  save(): Promise<void> {
    return this.#saveTurn.spend(1, async () => {
      if (this.#isSaved) return
      this.#isSaved = true
      this.#unsavedLogBytes = 0
      try {
        await this.#table.checkpoint(encodeNote(this.#summary, this.#segments))
      } catch (error) {
        this.#isSaved = false
        throw error
      }
    })
  }

  /** Tells the listener of any damage. */
  verify(): Promise<void> {
    return this.#table.verify()
  }

  /** Saves nothing. */
  close(): Promise<void> {
    this.#isClosed = true
    this.listener = undefined
    this.#nextSave?.cancel()
    return this.#table.close()
  }

  #saveSoon(isUrgent: boolean): void {
    if (this.#isClosed || (this.#nextSave && (this.#nextSave.isUrgent || !isUrgent))) return
    this.#nextSave?.cancel()
    const cancel = this.#options.clock.after(isUrgent ? 0 : SAVE_AFTER.delayMs, () => void this.#saveInBackground())
    this.#nextSave = { isUrgent, cancel }
  }

  /** No other save is planned while this one runs, nor for a while after it has failed. */
  async #saveInBackground(): Promise<void> {
    const { clock, log } = this.#options
    this.#nextSave = { isUrgent: true, cancel: () => undefined }
    try {
      await this.save()
      this.#nextSave = undefined
      if (!this.#isSaved) this.#saveSoon(false)
      this.listener?.onSaved()
    } catch (error) {
      if (error instanceof ClosedError || this.#isClosed) return
      log.warn({ reason: messageOf(error) }, 'could not save the index of blocks')
      this.#nextSave = { isUrgent: true, cancel: clock.after(SAVE_AFTER.delayMs, () => void this.#saveInBackground()) }
    }
  }

  #entries(start: Uint8Array, end: Uint8Array, limit: number): Entry[] {
    const entries: Entry[] = []
    if (limit === 0) return entries
    for (const { key, value } of this.#table.scan(start, end)) {
      if (entries.push(decodeEntry(refOfKey(key), value)) === limit) break
    }
    return entries
  }
}

function reasonFor(path: string): string {
  return `${path} is damaged or missing`
}
