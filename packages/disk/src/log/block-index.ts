import { CorruptError, SLOT_COUNT, type Ref, type Slot, type Table } from '@shoal/core'
import {
  bucketBound,
  decodeBucket,
  decodeCount,
  decodeEntry,
  decodeSummary,
  entryBound,
  entryKey,
  refOfKey,
  SEGMENT_KEYS,
  segmentKey,
  segmentOfKey,
  SUMMARY_KEY,
  type Bucket,
  type Entry,
  type Summary,
} from './index-format.ts'
import { IndexUpdate } from './index-update.ts'

const EMPTY: Summary = { checkpoint: { segment: 1, offset: 0 }, usedBytes: 0, blockCount: 0 }

/** Where each block lies in the log. All of it can be rebuilt from the log. */
export class BlockIndex {
  readonly #table: Table
  #summary: Summary

  /** Throws `CorruptError` if the table cannot be trusted. */
  constructor(table: Table) {
    const summary = table.get(SUMMARY_KEY)
    const orphaned = !summary && table.range(Uint8Array.of(0), Uint8Array.of(0xff), 1).length > 0
    if (orphaned) throw new CorruptError('its summary is missing')
    this.#table = table
    this.#summary = summary ? decodeSummary(summary) : EMPTY
  }

  get summary(): Summary {
    return this.#summary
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

  buckets(fromSlot: Slot, toSlot: Slot): Bucket[] {
    return this.#table.range(bucketBound(fromSlot), bucketBound(toSlot), Infinity).map(decodeBucket)
  }

  /** For the segments that hold a live record. */
  liveBytesBySegment(): Map<number, number> {
    const rows = this.#table.range(...SEGMENT_KEYS, Infinity)
    return new Map(rows.map(({ key, value }) => [segmentOfKey(key), decodeCount(value)]))
  }

  liveBytesIn(segment: number): number {
    const value = this.#table.get(segmentKey(segment))
    return value ? decodeCount(value) : 0
  }

  /** Commit or abandon each update before beginning the next. */
  begin(): IndexUpdate {
    return new IndexUpdate(this.#table, this.#summary)
  }

  async commit(update: IndexUpdate): Promise<void> {
    await this.#table.write(update.changes)
    this.#summary = update.summary
  }

  flush(): Promise<void> {
    return this.#table.flush()
  }

  #entries(start: Uint8Array, end: Uint8Array, limit: number): Entry[] {
    return this.#table.range(start, end, limit).map(({ key, value }) => decodeEntry(refOfKey(key), value))
  }
}
