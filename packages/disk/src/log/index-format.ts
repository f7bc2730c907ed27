/** The keys and values of the index table. docs/formats.md has the layout. */

import { Ref, requireVersion, type Policy, type Slot, type TableEntry, type Terms } from '@shoal/core'
import { readTerms, TERMS_BYTES, writeTerms, type Position } from './record.ts'

export interface BlockRecord {
  readonly ref: Ref
  readonly sizeBytes: number
  readonly terms: Terms
}

export interface Entry extends BlockRecord {
  /** Where the block's record starts. */
  readonly position: Position
  /** Where the record of its terms starts, if they have risen since. That record is live too. */
  readonly raisedAt?: Position | undefined
}

/** The blocks of one slot that have one policy. */
export interface Bucket {
  readonly slot: Slot
  readonly policy: Policy
  readonly count: number
  /** The same on two nodes when they hold the same blocks. */
  readonly digest: Uint8Array
}

export interface Summary {
  /** Every record before this is reflected in the index, and none after it. */
  readonly checkpoint: Position
  readonly usedBytes: number
  readonly blockCount: number
  /** Every policy that a bucket has had, in the order of the buckets' keys. */
  readonly policies: readonly Policy[]
}

export interface SegmentTally {
  /** Headers included. */
  readonly liveBytes: number
  /** The file is at least this long. */
  readonly endOffset: number
}

/** What the table's checkpoints keep beside its rows, as JSON. */
interface Note extends Summary {
  readonly version: number
  readonly segments: readonly (readonly [number, SegmentTally])[]
}

export const DIGEST_BYTES = 16

const [BUCKET, ENTRY, PIN] = [0x20, 0x30, 0x40]
const INDEX_VERSION = 1
const POSITION_BYTES = 10
const ENTRY_BYTES = POSITION_BYTES + 4 + TERMS_BYTES
const EMPTY: Summary = { checkpoint: { segment: 1, offset: 0 }, usedBytes: 0, blockCount: 0, policies: [] }

/** Sorts by hash, and so by slot. */
export function entryKey({ bytes }: Ref): Uint8Array {
  const key = new Uint8Array(34)
  key[0] = ENTRY
  for (let i = 1; i <= 32; i++) key[i] = bytes[3 + i] as number
  key[33] = bytes[1] as number
  return key
}

/** An empty row that says that the block's terms have a pin. */
export function pinKey(ref: Ref): Uint8Array {
  return entryKey(ref).fill(PIN, 0, 1)
}

export const PIN_RANGE = [Uint8Array.of(PIN), Uint8Array.of(PIN + 1)] as const

/** Above the entries of every earlier slot, and below those of this one. `SLOT_COUNT` is above them all. */
export function entryBound(slot: Slot): Uint8Array {
  return slotBound(ENTRY, slot)
}

export function encodeEntry({ position, sizeBytes, terms, raisedAt }: Entry): Uint8Array {
  const value = Buffer.allocUnsafe(ENTRY_BYTES + (raisedAt ? POSITION_BYTES : 0))
  writePosition(value, 0, position)
  value.writeUInt32BE(sizeBytes, POSITION_BYTES)
  writeTerms(value, POSITION_BYTES + 4, terms)
  if (raisedAt) writePosition(value, ENTRY_BYTES, raisedAt)
  return value
}

export function decodeEntry(ref: Ref, bytes: Uint8Array): Entry {
  const value = Buffer.from(bytes)
  const sizeBytes = value.readUInt32BE(POSITION_BYTES)
  const raisedAt = value.length > ENTRY_BYTES ? readPosition(value, ENTRY_BYTES) : undefined
  return { ref, position: readPosition(value, 0), sizeBytes, terms: readTerms(value, POSITION_BYTES + 4), raisedAt }
}

export function refOfKey(key: Uint8Array): Ref {
  return Ref.decode(Buffer.concat([Uint8Array.of(1, key[33] ?? 0, 0x12, 32), key.subarray(1, 33)]))
}

export function bucketKey(slot: Slot, { groups, perGroup }: Policy): Uint8Array {
  return Uint8Array.of(BUCKET, slot >> 8, slot, groups, perGroup)
}

export function bucketBound(slot: Slot): Uint8Array {
  return slotBound(BUCKET, slot)
}

export function encodeBucket(count: number, digest: Uint8Array): Uint8Array {
  const value = Buffer.allocUnsafe(4 + DIGEST_BYTES)
  value.writeUInt32BE(count)
  value.set(digest, 4)
  return value
}

export function decodeBucket(entry: TableEntry): Bucket {
  const [key, value] = [Buffer.from(entry.key), Buffer.from(entry.value)]
  const policy = { groups: key.readUInt8(3), perGroup: key.readUInt8(4) }
  return { slot: key.readUInt16BE(1), policy, count: value.readUInt32BE(), digest: new Uint8Array(value.subarray(4)) }
}

/** Each codec takes its own half of the hash, so a raw block and an envelope with the same bytes do not cancel. */
export function digestOf(ref: Ref): Uint8Array {
  const start = ref.codec === 'raw' ? 4 : 4 + DIGEST_BYTES
  return ref.bytes.slice(start, start + DIGEST_BYTES)
}

export function encodeNote(summary: Summary, segments: ReadonlyMap<number, SegmentTally>): Uint8Array {
  return Buffer.from(JSON.stringify({ version: INDEX_VERSION, ...summary, segments: [...segments] } satisfies Note))
}

/** The table has verified the bytes. */
export function decodeNote(bytes: Uint8Array | undefined): { summary: Summary; segments: Map<number, SegmentTally> } {
  if (bytes === undefined) return { summary: EMPTY, segments: new Map() }
  const { version, segments, ...summary } = JSON.parse(Buffer.from(bytes).toString()) as Note
  requireVersion('the index of the block log', version, INDEX_VERSION)
  return { summary, segments: new Map(segments) }
}

function slotBound(prefix: number, slot: Slot): Uint8Array {
  return Uint8Array.of(prefix + (slot >> 16), slot >> 8, slot)
}

function writePosition(bytes: Buffer, at: number, { segment, offset }: Position): void {
  bytes.writeUInt32BE(segment, at)
  bytes.writeUIntBE(offset, at + 4, 6)
}

function readPosition(bytes: Buffer, at: number): Position {
  return { segment: bytes.readUInt32BE(at), offset: bytes.readUIntBE(at + 4, 6) }
}
