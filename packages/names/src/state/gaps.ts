/** The numbers that a name's erased versions have left unused. They do not count toward the space's history. */

const MAX_RUNS = 64

type Run = readonly [highest: number, lowest: number]

export interface Gaps {
  /** Highest first, and apart from each other. */
  readonly runs: readonly Run[]
  /** Up to which version the history hid the name when it last got a gap, and how long that history was. */
  readonly hidden?: { readonly upTo: number; readonly history: number }
}

/** Past the bound, the lowest two runs become one. That keeps more versions than the history asks for, never fewer. */
export function withRun(runs: readonly Run[], added: Run): Run[] {
  const joined: Run[] = []
  for (const [highest, lowest] of [...runs, added].sort(([a], [b]) => b - a)) {
    const last = joined.at(-1)
    if (last === undefined || (last[1] > highest + 1 && joined.length < MAX_RUNS)) joined.push([highest, lowest])
    else joined[joined.length - 1] = [last[0], Math.min(last[1], lowest)]
  }
  return joined
}

/** The highest number that lies below the newest `history` versions, or 0. Erasing one brings no hidden one back. */
export function firstBeyond(history: number, highest: number, gaps: Gaps | undefined): number {
  let beyond = highest - history
  for (const [top, bottom] of gaps?.runs ?? []) if (top >= beyond) beyond -= top - bottom + 1
  const hidden = gaps?.hidden
  return Math.max(0, beyond, hidden && history <= hidden.history ? hidden.upTo : 0)
}
