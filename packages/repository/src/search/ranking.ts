/** The matches of the tail and of all the segments, in one order. */
import { compareText, mapLimited, sum } from '@shoal/core'
import { scorerOf, type Terms } from './scoring.ts'
import { matchesIn } from './segment-matches.ts'
import { Segment } from './segment.ts'
import type { Store } from './store.ts'
import { forEachVector } from './tail.ts'
import type { Match } from './types.ts'
import { counterOf, lengthOf, REMOVED } from './vector.ts'
import type { View } from './view.ts'

const SEGMENTS_AT_ONCE = 8

interface TailScan {
  nodes: number
  totalLength: number
  readonly holders: number[]
  readonly matches: { readonly id: string; readonly counts: number[]; readonly length: number }[]
}

interface Source {
  readonly matches: Iterator<Match, undefined> | AsyncIterator<Match, undefined>
  readonly isMasked: (id: string) => Promise<boolean>
}

export async function* ranked(store: Store, { head, tail }: View, terms: Terms): AsyncGenerator<Match, undefined> {
  const scan = await scanTail(store, tail, terms)
  const parts = await mapLimited(head.segments, SEGMENTS_AT_ONCE, async (info) => {
    const segment = await Segment.open(store, info)
    return { segment, lists: await Promise.all(terms.all.map((term) => segment.postings(term))) }
  })
  const scorer = scorerOf({
    nodes: scan.nodes + sum(head.segments.map(({ nodes }) => nodes)),
    totalLength: scan.totalLength + sum(head.segments.map(({ totalLength }) => totalLength)),
    holders: scan.holders
      .slice(0, terms.wordCount)
      .map((count, word) => count + sum(parts.map(({ lists }) => lists[word]?.length ?? 0))),
  })

  const ofTail = scan.matches.map(({ id, counts, length }) => ({ id, score: scorer(counts, length) }))
  const sources = parts.map(({ segment, lists }, index): Source => {
    const newer = parts.slice(index + 1)
    return {
      matches: matchesIn(segment, lists, scorer),
      async isMasked(id) {
        for (const part of newer) if (await part.segment.mentions(id)) return true
        return tail.has(id)
      },
    }
  })
  yield* interleaved([...sources, { matches: ofTail.sort(bestFirst).values(), isMasked: async () => false }])
}

async function scanTail(store: Store, tail: View['tail'], terms: Terms): Promise<TailScan> {
  const counters = terms.all.map(counterOf)
  const scan: TailScan = { nodes: 0, totalLength: 0, holders: counters.map(() => 0), matches: [] }
  await forEachVector(store, tail.values(), (id, vector) => {
    if (vector === REMOVED) return
    const [counts, length] = [counters.map((countIn) => countIn(vector)), lengthOf(vector)]
    scan.nodes++
    scan.totalLength += length
    counts.forEach((count, term) => (scan.holders[term] = (scan.holders[term] ?? 0) + Math.sign(count)))
    if (!counts.includes(0)) scan.matches.push({ id, counts, length })
  })
  return scan
}

/** Only a match whose turn has come is checked for a mask, so a search pays for what it gives. */
async function* interleaved(sources: readonly Source[]): AsyncGenerator<Match, undefined> {
  const fronts: { readonly source: Source; readonly match: Match }[] = []
  const advance = async (source: Source): Promise<void> => {
    const { value: match } = await source.matches.next()
    if (match) fronts.push({ source, match })
  }
  await mapLimited(sources, SEGMENTS_AT_ONCE, advance)
  for (;;) {
    const front = fronts.sort((a, b) => bestFirst(b.match, a.match)).pop()
    if (front === undefined) return
    if (!(await front.source.isMasked(front.match.id))) yield front.match
    await advance(front.source)
  }
}

function bestFirst(a: Match, b: Match): number {
  return b.score - a.score || compareText(a.id, b.id)
}
