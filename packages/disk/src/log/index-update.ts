import { keyText, sameTerms, type Ref, type Slot, type Table, type TableChange } from '@shoal/core'
import {
  bucketKey,
  decodeBucket,
  decodeCount,
  decodeEntry,
  DIGEST_BYTES,
  digestOf,
  encodeBucket,
  encodeCount,
  encodeEntry,
  encodeSummary,
  entryKey,
  segmentKey,
  SUMMARY_KEY,
  type Entry,
  type Summary,
} from './index-format.ts'
import { HEADER_BYTES, type Header, type Position } from './record.ts'

/** Changes to the index that go in as one write, so that entries, buckets, totals and checkpoint always agree. */
export class IndexUpdate {
  /** The slots whose blocks or terms change. A move changes neither. */
  readonly slots = new Set<Slot>()
  readonly #table: Table
  readonly #staged = new Map<string, TableChange>()
  #checkpoint: Position
  #usedBytes: number
  #blockCount: number
  #skipped = false

  constructor(table: Table, { checkpoint, usedBytes, blockCount }: Summary) {
    this.#table = table
    this.#checkpoint = checkpoint
    this.#usedBytes = usedBytes
    this.#blockCount = blockCount
  }

  get summary(): Summary {
    return { checkpoint: this.#checkpoint, usedBytes: this.#usedBytes, blockCount: this.#blockCount }
  }

  get isEmpty(): boolean {
    return this.#staged.size === 0 && !this.#skipped
  }

  get changes(): TableChange[] {
    return [...this.#staged.values(), { key: SUMMARY_KEY, value: encodeSummary(this.summary) }]
  }

  /** The entry as it will be after this update. */
  find(ref: Ref): Entry | undefined {
    const value = this.#get(entryKey(ref))
    return value && decodeEntry(ref, value)
  }

  /**
   * Takes in the log's next record. Writing and replaying share this, so they cannot disagree.
   * Each record states its block's terms in full, so an entry never rests on a record that it does not point at.
   */
  apply({ kind, ref, terms, payloadBytes }: Header, position: Position): void {
    const old = this.find(ref)
    if (old) this.#tally(old, -1)
    const entry = kind === 'block' ? { ref, sizeBytes: payloadBytes, position } : old && { ...old, raisedAt: position }
    if (entry) this.#insert({ ...entry, terms })
    if (entry && !(old && sameTerms(old.terms, terms))) this.slots.add(ref.slot)
    this.#checkpoint = { segment: position.segment, offset: position.offset + HEADER_BYTES + payloadBytes }
  }

  /** Moves the checkpoint on, over nothing that was acknowledged. */
  skipTo(position: Position): void {
    this.#checkpoint = position
    this.#skipped = true
  }

  remove(ref: Ref): void {
    const old = this.find(ref)
    if (old === undefined) return
    this.slots.add(ref.slot)
    this.#tally(old, -1)
    this.#set(entryKey(ref), undefined)
  }

  #insert(entry: Entry): void {
    this.#tally(entry, 1)
    this.#set(entryKey(entry.ref), encodeEntry(entry))
  }

  #tally(entry: Entry, sign: 1 | -1): void {
    this.#usedBytes = Math.max(0, this.#usedBytes + sign * entry.sizeBytes)
    this.#blockCount = Math.max(0, this.#blockCount + sign)
    this.#tallyBucket(entry, sign)
    this.#tallySegment(entry.position, sign * (HEADER_BYTES + entry.sizeBytes))
    if (entry.raisedAt) this.#tallySegment(entry.raisedAt, sign * HEADER_BYTES)
  }

  #tallyBucket({ ref, terms }: Entry, sign: 1 | -1): void {
    const key = bucketKey(ref.slot, terms.policy)
    const value = this.#get(key)
    const old = value ? decodeBucket({ key, value }) : { count: 0, digest: new Uint8Array(DIGEST_BYTES) }
    const digest = digestOf(ref).map((byte, i) => byte ^ (old.digest[i] ?? 0))
    this.#set(key, old.count + sign > 0 ? encodeBucket(old.count + sign, digest) : undefined)
  }

  #tallySegment({ segment }: Position, changeBytes: number): void {
    const key = segmentKey(segment)
    const value = this.#get(key)
    const liveBytes = (value ? decodeCount(value) : 0) + changeBytes
    this.#set(key, liveBytes > 0 ? encodeCount(liveBytes) : undefined)
  }

  #get(key: Uint8Array): Uint8Array | undefined {
    const staged = this.#staged.get(keyText(key))
    return staged ? staged.value : this.#table.get(key)
  }

  #set(key: Uint8Array, value: Uint8Array | undefined): void {
    this.#staged.set(keyText(key), { key, value })
  }
}
