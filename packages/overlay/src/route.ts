/** The first step of a look-up: from a slot to its groups. */
import { digestOf, type Roster } from '@shoal/carp'
import { RING_SIZE, type Successors } from '@shoal/chord'
import { memoised, SLOT_COUNT, type Slot } from '@shoal/core'

/** A slot's groups in ring order, dead ones included. */
export interface Route {
  readonly groups: readonly Roster[]
  /** The cluster has no other groups. */
  readonly complete: boolean
  /** Equal for equal routes. A request carries it, so that its receiver can tell when the caller's route is stale. */
  readonly stamp: number
}

export function keyOf(slot: Slot): number {
  return slot * (RING_SIZE / SLOT_COUNT)
}

export const routeOf: (successors: Pick<Successors<Roster>, 'entries' | 'complete'>) => Route = memoised(
  ({ entries, complete }) => ({ groups: entries, complete, stamp: stampOf(entries) }),
)

export function stampOf(rosters: readonly Roster[]): number {
  return rosters.reduce((stamp, roster) => (Math.imul(stamp, 31) + (digestOf(roster) % 2 ** 32)) >>> 0, 0)
}
