/** Finds where two lists of siblings differ, without reading the runs that they share. */
import { lengthOf } from '../tree/content.ts'
import { anchorsOf } from './anchors.ts'
import { isBlank, same } from './equality.ts'
import type { List, Placed, Siblings } from './siblings.ts'

/** Siblings `a` up to `aEnd` of one list, and `b` up to `bEnd` of the other. */
export interface Hunk {
  readonly a: number
  readonly aEnd: number
  readonly b: number
  readonly bEnd: number
}

/** The search for the fewest edits takes the square of their number. Anchors come first beyond the lower bound. */
const FEW_EDITS = 24
const MAX_EDITS = 400

/** In order. Everything between them is equal. */
export async function hunksOf(siblings: Siblings, a: List, b: List): Promise<Hunk[]> {
  const hunks: Hunk[] = []
  const pending: Hunk[] = [{ a: 0, aEnd: siblings.length(a), b: 0, bEnd: siblings.length(b) }]
  for (let range = pending.pop(); range; range = pending.pop()) {
    const few = await fewestEdits(siblings, a, b, range, FEW_EDITS)
    const parts = few ? undefined : await splitAtAnchors(siblings, a, b, range)
    if (parts) for (const part of parts.reverse()) pending.push(part)
    else hunks.push(...(few ?? (await withoutAnchors(siblings, a, b, range))))
  }
  return hunks
}

/** How far some number of edits gets on one diagonal, and the last of those edits. */
interface Reach {
  readonly a: number
  readonly edit: Hunk | undefined
  readonly previous: Reach | undefined
}

/** Ukkonen's edit distance. A replacement counts as one edit, which keeps a changed node in place among equal ones. */
async function fewestEdits(
  siblings: Siblings,
  a: List,
  b: List,
  range: Hunk,
  maxEdits: number,
): Promise<Hunk[] | undefined> {
  const { aEnd, bEnd } = range
  if (range.a === aEnd || range.b === bEnd) return range.a === aEnd && range.b === bEnd ? [] : [range]
  const goal = bEnd - aEnd
  const first = range.b - range.a
  if (Math.abs(goal - first) > maxEdits) return undefined
  const slide = async (i: number, j: number): Promise<number> =>
    i + (await siblings.equalAfter(a, i, b, j, Math.min(aEnd - i, bEnd - j)))

  let front = new Map<number, Reach>()
  front.set(first, { a: await slide(range.a, range.b), edit: undefined, previous: undefined })
  for (let edits = 1; front.get(goal)?.a !== aEnd; edits++) {
    if (edits > maxEdits) return undefined
    const next = new Map<number, Reach>()
    for (let diagonal = first - edits; diagonal <= first + edits; diagonal++) {
      if (Math.abs(goal - diagonal) > maxEdits - edits) continue
      const best = furthestEdit(front, diagonal, range)
      if (best) next.set(diagonal, { ...best, a: await slide(best.a, best.a + diagonal) })
    }
    front = next
  }
  const hunks = []
  for (let reach = front.get(goal); reach?.edit; reach = reach.previous) hunks.push(reach.edit)
  return hunks.reverse()
}

/** Replace, delete and insert, by how many siblings each takes from either list. */
const MOVES = [
  [1, 1],
  [1, 0],
  [0, 1],
] as const

function furthestEdit(front: ReadonlyMap<number, Reach>, diagonal: number, range: Hunk): Reach | undefined {
  let best: Reach | undefined
  for (const [fromA, fromB] of MOVES) {
    const previous = front.get(diagonal + fromA - fromB)
    if (!previous) continue
    const aEnd = previous.a + fromA
    const bEnd = aEnd + diagonal
    if (aEnd > range.aEnd || bEnd > range.bEnd || (best && best.a >= aEnd)) continue
    best = { a: aEnd, edit: { a: previous.a, aEnd, b: bEnd - fromB, bEnd }, previous }
  }
  return best
}

/** The ranges between the entries that both sides have once. Links are opened, widest first, until there are some. */
async function splitAtAnchors(siblings: Siblings, a: List, b: List, range: Hunk): Promise<Hunk[] | undefined> {
  for (let maxWidth = Infinity; ;) {
    const inA = await siblings.cover(a, range.a, range.aEnd, (link) => lengthOf(link) <= maxWidth)
    const inB = await siblings.cover(b, range.b, range.bEnd, (link) => lengthOf(link) <= maxWidth)
    const anchors = anchorsOf(inA, inB, keyOf).filter(([x, y]) => same(x.entry, y.entry))
    if (anchors.length > 0) return between(anchors, range)
    const links = inA.concat(inB).filter(({ entry }) => entry.type === 'link')
    if (links.length === 0) return undefined
    maxWidth = links.reduce((widest, { entry }) => Math.max(widest, lengthOf(entry)), 0) >>> 1
  }
}

function keyOf({ entry }: Placed): number | undefined {
  return isBlank(entry) ? undefined : entry.fingerprint
}

function between(anchors: readonly (readonly [Placed, Placed])[], range: Hunk): Hunk[] {
  const parts: Hunk[] = []
  let { a, b } = range
  for (const [x, y] of anchors) {
    if (a < x.index || b < y.index) parts.push({ a, aEnd: x.index, b, bEnd: y.index })
    a = x.index + lengthOf(x.entry)
    b = y.index + lengthOf(y.entry)
  }
  parts.push({ ...range, a, b })
  return parts
}

/** The range is repetitive, or its two sides have nothing in common. */
async function withoutAnchors(siblings: Siblings, a: List, b: List, range: Hunk): Promise<Hunk[]> {
  const inA = await siblings.nodes(a, range.a, range.aEnd)
  const inB = await siblings.nodes(b, range.b, range.bEnd)
  const known = new Set(inA.filter((node) => !isBlank(node)).map((node) => node.fingerprint))
  const isRelated = inB.some((node) => known.has(node.fingerprint))
  return (isRelated ? await fewestEdits(siblings, a, b, range, MAX_EDITS) : undefined) ?? [range]
}
