/** The time that a leader gives a change. It is for people and for expiry: no order rests on it. */

/** Within this of the other voters' clocks, the leader's own is right. It is more exact than what it knows of theirs. */
const TOLERANCE_MS = 2000
/** Leaders with right clocks differ by less. A space whose time is further ahead has had it from a wrong one. */
const MAX_AHEAD_MS = 5000

export interface AgreedTime {
  readonly timeMs: number
  /** The space's time goes back to this. */
  readonly rewinds?: true
}

/** The median of the voters' clocks. Where two share the middle, the earlier one that does not turn the space back. */
export function agreedTime(ownMs: number, othersMs: readonly number[], spaceMs: number): AgreedTime {
  const clocks = [ownMs, ...othersMs].sort((a, b) => a - b)
  const [earlier = ownMs, later = ownMs] = [clocks[(clocks.length - 1) >> 1], clocks[clocks.length >> 1]]
  const medianMs = earlier >= spaceMs - MAX_AHEAD_MS ? earlier : later
  const timeMs = Math.max(0, Math.round(Math.abs(ownMs - medianMs) <= TOLERANCE_MS ? ownMs : medianMs))
  return timeMs < spaceMs - MAX_AHEAD_MS ? { timeMs, rewinds: true } : { timeMs }
}
