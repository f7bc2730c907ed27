/** The keys and values of release 0.1's table of names, and what its rows are now. */
import type { MembershipAt, Position, VoterId } from '@shoal/consensus'
import { Ref, type Block } from '@shoal/core'
import type { Outcome, Version } from '../state/commands.ts'
import { keys, NEW_HEAD, numbered, type Dropped, type Head } from '../state/layout.ts'
import type { Area } from '../store/area.ts'
import { decode } from '../store/codec.ts'
import type { MirrorRecord, SpaceKey } from '../store/records.ts'
import type { KeyRange, Row } from './lmdb-file.ts'

const AREA_TAG = 0x10
const PREFIX_BYTES = 5
const RIDES = Buffer.from('rides')

export const HEADER: KeyRange = { start: Buffer.of(0x01), end: Buffer.of(0x02) }
export const REPLICAS: KeyRange = { start: Buffer.of(0x02), end: Buffer.of(0x03) }
export const MIRRORS: KeyRange = { start: Buffer.of(0x04), end: Buffer.of(0x05) }

export interface OldReplica extends SpaceKey {
  readonly voter: VoterId
  readonly logArea: number
  readonly stateArea: number
  readonly raft: {
    readonly term: number
    readonly votedFor: VoterId | null
    /** The last entry that has been compacted away. */
    readonly base: Position
    readonly lastIndex: number
    readonly applied: number
    readonly memberships: readonly MembershipAt[]
  }
}

export type OldMirror = Pick<MirrorRecord, 'id' | 'area' | 'charter' | 'phase' | 'trimmedAsOf'>

export function areaRange(area: number): KeyRange {
  return { start: prefixOf(area), end: prefixOf(area + 1) }
}

/** The entries from `first` to `last`. A log's area may also have later ones, which were taken back. */
export function logRange(area: number, first: number, last: number): KeyRange {
  const prefix = Buffer.concat([prefixOf(area), Buffer.from('e')])
  return { start: numbered(prefix, first), end: numbered(prefix, last + 1) }
}

/**
 * Writes a replica's row as the very bytes that applying its entries gives today, since replicas compare digests.
 * A small value was a row too (a rider), and is given back as a block.
 */
export function copyReplicaRow(area: Area, row: Row): Block | undefined {
  const [key, { value }] = [row.key.subarray(PREFIX_BYTES), row]
  const kind = key.toString('latin1', 0, 1)
  if (kind === 'c') return { ref: Ref.decode(key.subarray(1)), bytes: decode<{ bytes: Uint8Array }>(value).bytes }
  if (kind === '@') {
    const { contentBytes: _, ...head } = decode<Head & { contentBytes: number }>(value)
    area.set(key, { ...NEW_HEAD, ...head } satisfies Head)
  } else if (kind === 'z') copyDropped(area, decode<Dropped>(value))
  else if ('bfh'.includes(kind) && value.includes(RIDES)) area.set(key, withoutRides(decode<Version>(value)))
  else if (kind === 'r' && value.includes(RIDES)) area.set(key, outcomeWithoutRides(decode<Outcome>(value)))
  else area.change({ key, value })
  return undefined
}

export function copyMirrorRow(area: Area, row: Row): void {
  const key = row.key.subarray(PREFIX_BYTES)
  if (key.toString('latin1', 0, 1) === 'z') copyDropped(area, decode<Dropped>(row.value))
  else area.change({ key, value: row.value })
}

/** A value that was let go both as a rider and as a block had two rows. The later one would have replaced the other. */
function copyDropped(area: Area, { ref, epoch, minute }: Dropped): void {
  const key = keys.dropped({ ref, minute })
  area.set(key, { ref, epoch: Math.max(epoch, area.get<Dropped>(key)?.epoch ?? 0), minute } satisfies Dropped)
}

function withoutRides(version: Version): Version {
  if (version.value && 'rides' in version.value) delete version.value.rides
  return version
}

function outcomeWithoutRides(outcome: Outcome): Outcome {
  return outcome.type === 'conflict' && outcome.current
    ? { ...outcome, current: withoutRides(outcome.current) }
    : outcome
}

function prefixOf(area: number): Buffer {
  const prefix = Buffer.alloc(PREFIX_BYTES, AREA_TAG)
  prefix.writeUInt32BE(area, 1)
  return prefix
}
