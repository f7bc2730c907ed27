/** Who runs the ring for a group. It follows from the roster alone, so it takes no vote. */
import { compareText } from '@shoal/core'
import { isAlive, type Member, type Roster } from './roster.ts'

/** A challenger must beat a sitting superpeer by this factor, which is more than uptime alone can give. */
const INCUMBENT_BONUS = 1.25
const UPTIME_BONUS_STEP = 0.05
const HOUR_MS = 3_600_000
/** Merit rises in steps, so that a member's record seldom changes. */
const UPTIME_STEPS_MS = [HOUR_MS, 24 * HOUR_MS, 7 * 24 * HOUR_MS]

interface Election {
  readonly superpeers: readonly Member[]
  /** Every member, in the order in which to try them. */
  readonly succession: readonly Member[]
}

export function elect({ members }: Roster, seats: number): Election {
  const succession = members.toSorted(
    (a, b) =>
      Number(isAlive(b)) - Number(isAlive(a)) ||
      Number(a.retired) - Number(b.retired) ||
      standingOf(b) - standingOf(a) ||
      compareText(a.id, b.id),
  )
  return { superpeers: succession.filter(isAlive).slice(0, seats), succession }
}

export function raisedByUptime(merit: number, uptimeMs: number): number {
  return merit * (1 + UPTIME_BONUS_STEP * UPTIME_STEPS_MS.filter((stepMs) => uptimeMs >= stepMs).length)
}

function standingOf(member: Member): number {
  return member.merit * (member.incumbent ? INCUMBENT_BONUS : 1)
}
