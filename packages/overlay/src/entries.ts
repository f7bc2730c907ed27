/** Where CARP meets Chord: a group's entry on the ring is its roster. */
import { elect, isAlive, merge, rosterSchema, unretired, type Roster } from '@shoal/carp'
import type { EntryKind, Standing } from '@shoal/chord'
import { memoised } from '@shoal/core'
import type { ClusterSettings } from './settings.ts'

export const rostersOnRing: (settings: ClusterSettings) => EntryKind<Roster> = memoised((settings) => ({
  schema: rosterSchema,
  merge,
  standingOf: memoised((roster: Roster) => standingOf(roster, settings)),
}))

export function positionCountFor(weight: number, settings: ClusterSettings): number {
  return Math.max(1, Math.round(weight * settings.positions))
}

function standingOf(roster: Roster, settings: ClusterSettings): Standing {
  const { superpeers, succession } = elect(roster, settings.superpeers)
  const serving = unretired(roster)
  const alive = succession.filter(isAlive)
  const weight = Math.max(...(serving.length > 0 ? serving : roster.members).map((member) => member.weight))
  return {
    name: roster.group,
    positionCount: positionCountFor(weight, settings),
    alive: alive.length > 0,
    active: serving.some(isAlive),
    gone: alive.length === 0 && serving.length === 0,
    superpeers,
    contacts: (alive.length > 0 ? alive : succession).slice(0, 2 * settings.superpeers),
    members: succession,
  }
}
