/** The numbers that a name's erased versions have left unused. They do not count toward the space's history. */

const MAX_GAPS = 1024

/** A name's gaps are kept highest first, and apart from each other. */
export type Gap = readonly [highest: number, lowest: number]

/** Past the bound, the lowest two become one. That may keep more versions than the history asks for, never fewer. */
export function withGap(gaps: readonly Gap[], added: Gap, maxGaps = MAX_GAPS): Gap[] {
  const joined: Gap[] = []
  for (const [highest, lowest] of [...gaps, added].sort(([a], [b]) => b - a)) {
    const last = joined.at(-1)
    if (last === undefined || (last[1] > highest + 1 && joined.length < maxGaps)) joined.push([highest, lowest])
    else joined[joined.length - 1] = [last[0], Math.min(last[1], lowest)]
  }
  return joined
}

/** The highest number that lies below the newest `history` versions, or 0. */
export function firstBeyond(history: number, highest: number, gaps: readonly Gap[] = []): number {
  let beyond = highest - history
  for (const [top, bottom] of gaps) if (top >= beyond) beyond -= top - bottom + 1
  return Math.max(0, beyond)
}
