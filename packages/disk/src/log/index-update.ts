import { keyText, samePolicy, sameTerms, type Policy, type Ref, type Slot } from '@shoal/core'
import type { Table } from '../table/table.ts'
import {
  bucketKey,
  decodeBucket,
  decodeEntry,
  DIGEST_BYTES,
  digestOf,
  encodeBucket,
  encodeEntry,
  entryKey,
  pinKey,
  type Entry,
  type SegmentTally,
  type Summary,
} from './index-format.ts'
import { HEADER_BYTES, type Header, type Position } from './record.ts'

/** No value means "delete". */
interface Change {
  readonly key: Uint8Array
  readonly value: Uint8Array | undefined
}

/** Changes to the index that go in at one moment, so that entries, buckets, totals and checkpoint always agree. */
export class IndexUpdate {
  /** The slots whose blocks or terms change. A move changes neither. */
  readonly slots = new Set<Slot>()
  /** The tallies that change. */
  readonly segments = new Map<number, SegmentTally>()
  /** The size of the records taken in. */
  logBytes = 0
  readonly #table: Table
  readonly #segmentsBefore: ReadonlyMap<number, SegmentTally>
  readonly #staged = new Map<string, Change>()
  #checkpoint: Position
  #usedBytes: number
  #blockCount: number
  #policies: readonly Policy[]
  #skipped = false

  constructor(table: Table, summary: Summary, segments: ReadonlyMap<number, SegmentTally>) {
    this.#table = table
    this.#segmentsBefore = segments
    this.#checkpoint = summary.checkpoint
    this.#usedBytes = summary.usedBytes
    this.#blockCount = summary.blockCount
    this.#policies = summary.policies
  }

  get summary(): Summary {
    return {
      checkpoint: this.#checkpoint,
      usedBytes: this.#usedBytes,
      blockCount: this.#blockCount,
      policies: this.#policies,
    }
  }

  get isEmpty(): boolean {
    return this.#staged.size === 0 && !this.#skipped
  }

  get changes(): Iterable<Change> {
    return this.#staged.values()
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
    const entry =
      kind === 'block'
        ? { ref, sizeBytes: payloadBytes, position, terms }
        : old && { ...old, raisedAt: position, terms }
    if (entry) this.#insert(entry)
    if (entry && !(old && sameTerms(old.terms, terms))) this.slots.add(ref.slot)
    this.logBytes += HEADER_BYTES + payloadBytes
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
    const { policy } = entry.terms
    if (!this.#policies.some((known) => samePolicy(known, policy)))
      this.#policies = [...this.#policies, policy].sort((a, b) => a.groups - b.groups || a.perGroup - b.perGroup)
    this.#tally(entry, 1)
    this.#set(entryKey(entry.ref), encodeEntry(entry))
  }

  #tally(entry: Entry, sign: 1 | -1): void {
    this.#usedBytes = Math.max(0, this.#usedBytes + sign * entry.sizeBytes)
    this.#blockCount = Math.max(0, this.#blockCount + sign)
    this.#tallyBucket(entry, sign)
    if (entry.terms.pin) this.#set(pinKey(entry.ref), sign > 0 ? new Uint8Array() : undefined)
    this.#tallySegment(entry.position, HEADER_BYTES + entry.sizeBytes, sign)
    if (entry.raisedAt) this.#tallySegment(entry.raisedAt, HEADER_BYTES, sign)
  }

  #tallyBucket({ ref, terms }: Entry, sign: 1 | -1): void {
    const key = bucketKey(ref.slot, terms.policy)
    const value = this.#get(key)
    const old = value ? decodeBucket({ key, value }) : { count: 0, digest: new Uint8Array(DIGEST_BYTES) }
    const digest = digestOf(ref).map((byte, i) => byte ^ (old.digest[i] ?? 0))
    this.#set(key, old.count + sign > 0 ? encodeBucket(old.count + sign, digest) : undefined)
  }

  #tallySegment({ segment, offset }: Position, recordBytes: number, sign: 1 | -1): void {
    const old = this.segments.get(segment) ?? this.#segmentsBefore.get(segment) ?? { liveBytes: 0, endOffset: 0 }
    const endOffset = Math.max(old.endOffset, offset + recordBytes)
    this.segments.set(segment, { liveBytes: old.liveBytes + sign * recordBytes, endOffset })
  }

  #get(key: Uint8Array): Uint8Array | undefined {
    const staged = this.#staged.get(keyText(key))
    return staged ? staged.value : this.#table.get(key)
  }

  #set(key: Uint8Array, value: Uint8Array | undefined): void {
    this.#staged.set(keyText(key), { key, value })
  }
}
