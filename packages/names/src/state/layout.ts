/** The keys of a space's state, inside its area of the table. docs/formats.md describes them. */
import { NO_FENCE, raisedFence, sha256 } from '@shoal/core'
import type { Versioning } from '../entries.ts'
import type { Lease, Rules, SpacePolicy } from './commands.ts'

/** A request is recognised for this many entries of the log, and the feed keeps this many revisions. */
export const REQUEST_WINDOW = 2 ** 18
export const FEED_WINDOW = 2 ** 20

export interface Head extends Rules {
  readonly revision: number
  readonly names: number
  readonly recordStamp: number
  /** What a quota limits: the values of its kept versions and records, each time counted, or else their data. */
  readonly sizeBytes: number
  readonly lastToken: number
  readonly timeMs: number
  readonly closed: boolean
}

export interface Lock extends Lease {
  readonly ttlMs: number
}

/** A value that a version or a record was bound to until lately. It is a root until a round of collection purges it. */
export interface Dropped {
  readonly ref: Uint8Array
  readonly epoch: number
  readonly minute: number
}

export const NEW_HEAD: Head = {
  revision: 0,
  names: 0,
  recordStamp: 0,
  sizeBytes: 0,
  lastToken: 0,
  timeMs: 0,
  policy: { history: null },
  policyAsOf: 0,
  fence: NO_FENCE,
  closed: false,
}

export function latestRules(a: Rules, b: Rules): Rules {
  const { policy, policyAsOf } = b.policyAsOf > a.policyAsOf ? b : a
  return { policy, policyAsOf, fence: raisedFence(a.fence, b.fence) }
}

export function versioningOf({ history, suspended }: SpacePolicy): Versioning {
  return history === 1 ? 'off' : suspended ? 'suspended' : 'on'
}

const REQUEST_TAG = 'r'.charCodeAt(0)
const MAX_NUMBER = 2 ** 48 - 1

export const keys = {
  head: Buffer.from('@'),
  /** The current version of a bound key. */
  bound: (key: string): Buffer => Buffer.from(`b${key}`),
  /** The highest version that a name has had, unless that is its current one, so that its next one is higher. */
  highest: (key: string): Buffer => Buffer.from(`u${key}`),
  /** The latest version of an unbound name, if that is a removal which a list of versions shows. */
  marker: (key: string): Buffer => Buffer.from(`m${key}`),
  /** The number of a name's unversioned version, once a versioned one has followed it. */
  unversioned: (key: string): Buffer => Buffer.from(`n${key}`),
  /** The numbers of a name's versions that have been erased. */
  gaps: (key: string): Buffer => Buffer.from(`o${key}`),
  record: (key: string): Buffer => Buffer.from(`d${key}`),
  lock: (key: string): Buffer => Buffer.from(`l${key}`),
  /** Newest first. The hash gives all keys one length, so that none is the start of another. */
  history: (key: string, version: number): Buffer =>
    numbered(
      Buffer.concat([Buffer.from('h'), sha256(key).subarray(0, 20)]),
      MAX_NUMBER - Math.min(version, MAX_NUMBER),
    ),
  feed: (revision: number): Buffer => numbered(Buffer.from('f'), Math.min(revision, MAX_NUMBER)),
  recordFeed: (stamp: number): Buffer => numbered(Buffer.from('g'), Math.min(stamp, MAX_NUMBER)),
  /** Oldest first. They sort after all versions and records, so one pass in order misses no value that is let go meanwhile. */
  dropped: ({ minute, ref }: Omit<Dropped, 'epoch'>): Buffer =>
    Buffer.concat([numbered(Buffer.from('z'), minute), ref]),
  /** Ordered by age, so that those which can no longer be asked about are one range. */
  request: (since: number, id: string): Buffer => Buffer.concat([numbered(Buffer.from('r'), since), Buffer.from(id)]),
}

/** The ranges that hold refs, in order. */
export const RANGES = {
  records: [Buffer.from('d'), Buffer.from('e')],
  versions: [Buffer.from('h'), Buffer.from('i')],
  dropped: [Buffer.from('z'), Buffer.from('{')],
} as const

/** Replicas forget old requests at different times, so those are no part of a digest. */
export function isDigested(key: Uint8Array): boolean {
  return key[0] !== REQUEST_TAG
}

export function numbered(prefix: Uint8Array, number: number): Buffer {
  const key = Buffer.allocUnsafe(prefix.length + 6)
  key.set(prefix)
  key.writeUIntBE(number, prefix.length, 6)
  return key
}

/** No UTF-8 has this byte, so the result sorts after every key that starts with `prefix`. */
export function pastAll(prefix: Uint8Array): Buffer {
  return Buffer.concat([prefix, Uint8Array.of(0xff)])
}

export function justPast(key: Uint8Array): Buffer {
  return Buffer.concat([key, Uint8Array.of(0)])
}
