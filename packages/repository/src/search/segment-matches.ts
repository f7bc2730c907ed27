/** The matches of one segment, best first. It keeps only the next few, and scans again for more. */
import { countOf, ordinalOf } from './postings.ts'
import type { Scorer } from './scoring.ts'
import type { Segment } from './segment.ts'
import type { Match } from './types.ts'

const FIRST_KEPT = 32
const MOST_KEPT = 8192

interface Scored {
  readonly ordinal: number
  readonly score: number
}

/** `lists` has the postings of each term. */
export async function* matchesIn(
  segment: Segment,
  lists: readonly Uint32Array[],
  scorer: Scorer,
): AsyncGenerator<Match, undefined> {
  if (lists.some((list) => list.length === 0)) return
  const lengths = await segment.lengths()
  let after: Scored | undefined = { ordinal: -1, score: Infinity }
  for (let limit = FIRST_KEPT; after; limit = Math.min(8 * limit, MOST_KEPT)) {
    const best = bestAfter(after, limit, lists, lengths, scorer)
    for (const { ordinal, score } of best) yield { id: await segment.idOf(ordinal), score }
    after = best[limit - 1]
  }
}

function bestAfter(
  after: Scored,
  limit: number,
  lists: readonly Uint32Array[],
  lengths: Uint32Array,
  scorer: Scorer,
): Scored[] {
  const shortest = lists.reduce((a, b) => (b.length < a.length ? b : a))
  const [positions, counts] = [lists.map(() => 0), lists.map(() => 0)]
  let best: Scored[] = []
  let floor = -1
  for (let index = 0; index < shortest.length; index++) {
    const ordinal = ordinalOf(shortest[index] ?? 0)
    if (!seek(lists, positions, ordinal, counts)) continue
    const score = scorer(counts, lengths[ordinal] ?? 0)
    // Ordinals rise, so a tie with the floor has lost.
    if (score <= floor || score > after.score || (score === after.score && ordinal <= after.ordinal)) continue
    if (best.push({ ordinal, score }) < 2 * limit) continue
    best = topOf(best, limit)
    floor = best[limit - 1]?.score ?? floor
  }
  return topOf(best, limit)
}

/** Moves each list up to `ordinal`. If all have it, `counts` then says how often. */
function seek(lists: readonly Uint32Array[], positions: number[], ordinal: number, counts: number[]): boolean {
  for (let term = 0; term < lists.length; term++) {
    const list = lists[term] ?? []
    let at = positions[term] ?? 0
    while (at < list.length && ordinalOf(list[at] ?? 0) < ordinal) at++
    positions[term] = at
    const posting = list[at]
    if (posting === undefined || ordinalOf(posting) !== ordinal) return false
    counts[term] = countOf(posting)
  }
  return true
}

function topOf(scored: Scored[], limit: number): Scored[] {
  return scored.sort((a, b) => b.score - a.score || a.ordinal - b.ordinal).slice(0, limit)
}
