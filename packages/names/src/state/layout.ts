/** The keys of a space's state, inside its area of the table. docs/formats.md describes them. */
import { createHash } from 'node:crypto'
import type { Lease, SpacePolicy } from './commands.ts'

/** A request is recognised for this many entries of the log, and the feed keeps this many revisions. */
export const REQUEST_WINDOW = 2 ** 18
export const FEED_WINDOW = 2 ** 20

export interface Head {
  readonly revision: number
  readonly names: number
  readonly lastToken: number
  readonly timeMs: number
  readonly policy: SpacePolicy
  readonly policyAsOf: number
  readonly closed: boolean
}

export interface Lock extends Lease {
  readonly ttlMs: number
}

export const NEW_HEAD: Head = {
  revision: 0,
  names: 0,
  lastToken: 0,
  timeMs: 0,
  policy: { history: null },
  policyAsOf: 0,
  closed: false,
}

const MAX_NUMBER = 2 ** 48 - 1

export const keys = {
  head: Buffer.from('@'),
  /** The current version of a bound key. */
  bound: (key: string): Buffer => Buffer.from(`b${key}`),
  /** The last version number of a key that is unbound, so that its next one is higher. */
  unbound: (key: string): Buffer => Buffer.from(`u${key}`),
  lock: (key: string): Buffer => Buffer.from(`l${key}`),
  /** Newest first. The hash gives all keys one length, so that none is the start of another. */
  history: (key: string, version: number): Buffer =>
    numbered(
      Buffer.concat([Buffer.from('h'), createHash('sha256').update(key).digest().subarray(0, 20)]),
      MAX_NUMBER - Math.min(version, MAX_NUMBER),
    ),
  feed: (revision: number): Buffer => numbered(Buffer.from('f'), Math.min(revision, MAX_NUMBER)),
  /** Ordered by age, so that those which can no longer be asked about are one range. */
  request: (since: number, id: string): Buffer => Buffer.concat([numbered(Buffer.from('r'), since), Buffer.from(id)]),
}

export function numbered(prefix: Uint8Array, number: number): Buffer {
  const key = Buffer.allocUnsafe(prefix.length + 6)
  key.set(prefix)
  key.writeUIntBE(number, prefix.length, 6)
  return key
}
