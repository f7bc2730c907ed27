import type { Peer } from '@shoal/core'
import type { z } from 'zod'

/** What the ring needs to know about a group. */
export interface Standing {
  readonly name: string
  readonly positionCount: number
  /** Someone in it is thought to answer. */
  readonly alive: boolean
  /** It is alive and not retired. Only such groups fill a list, or are given look-ups to pass on. */
  readonly active: boolean
  /** It is retired and dead, and nobody waits for it. */
  readonly gone: boolean
  readonly superpeers: readonly Peer[]
  /** The superpeers, then those who would take over from them. */
  readonly contacts: readonly Peer[]
  readonly members: readonly Peer[]
}

/** The ring carries an entry for each group, and knows no more about entries than this. */
export interface EntryKind<Entry> {
  readonly schema: z.ZodType<Entry>
  standingOf(entry: Entry): Standing
  /** All that either copy knows. It must be `ours` itself if `theirs` adds nothing. */
  merge(ours: Entry, theirs: Entry): Entry
}

/** The keys after `from`, up to and with `to`. It is the whole ring if they are equal. */
export interface Arc {
  readonly from: number
  readonly to: number
}

/** The answer to a look-up. */
export interface Successors<Entry> {
  /** The distinct groups at and after the key, in ring order, with the dead ones among them. */
  readonly entries: readonly Entry[]
  /** The keys that have this same answer. */
  readonly arc: Arc
  /** The ring has no other groups. */
  readonly complete: boolean
}
