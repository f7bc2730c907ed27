import type { Clock } from '@shoal/core'
import { amend, type Member, type Roster } from './roster.ts'

/** Times how long members have been down, by our own clock alone. */
export class Absences {
  readonly #clock: Clock
  readonly #outAfterMs: number
  #downSinceMs = new Map<string, number>()

  constructor(clock: Clock, outAfterMs: number) {
    this.#clock = clock
    this.#outAfterMs = outAfterMs
  }

  /** The rosters in which someone is now out, amended. Members of rosters that are left out start afresh. */
  review(rosters: readonly Roster[]): Roster[] {
    const nowMs = this.#clock.now()
    const before = this.#downSinceMs
    this.#downSinceMs = new Map()
    const isOverdue = ({ id, incarnation }: Member): boolean => {
      const key = `${id} ${incarnation}`
      const sinceMs = before.get(key) ?? nowMs
      this.#downSinceMs.set(key, sinceMs)
      return nowMs - sinceMs >= this.#outAfterMs
    }
    return rosters.flatMap((roster) => {
      const overdue = roster.members.filter((member) => member.liveness === 'down' && isOverdue(member))
      return overdue.length > 0 ? [amend(roster, overdue, { liveness: 'out' })] : []
    })
  }
}
