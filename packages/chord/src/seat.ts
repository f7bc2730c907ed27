import type { Runtime } from '@shoal/core'
import type { EntryKind } from './entry.ts'
import type { RingProtocol } from './protocol.ts'
import type { RingTable } from './table.ts'

export type Role = 'superpeer' | 'firstCandidate' | 'member'

/** One node's place at the ring: what upkeep and look-ups both work with. */
export interface Seat<Entry> {
  readonly runtime: Runtime
  readonly kind: EntryKind<Entry>
  readonly protocol: RingProtocol<Entry>
  readonly table: RingTable<Entry>
  role(): Role
  /** Takes in entries from elsewhere. They may include our own group's. */
  learn(entries: readonly Entry[]): void
  /** Reports that none of a group's contacts answered. */
  suspect(name: string): void
}
