/** What collection asks of a space: a page of what it keeps, or of what it need keep no longer. */
import type { TableEntry } from '@shoal/core'
import { decode, type Area } from '../store/area.ts'
import { MAX_PAGE, type Answer, type Query, type Version } from './commands.ts'
import { RANGES, type Dropped, type Head } from './layout.ts'
import { lineageIn } from './listing.ts'

type Range = readonly [start: Buffer, end: Buffer]

export function rootsPage(area: Area, from: Uint8Array | undefined): Pick<Answer, 'roots' | 'resume'> {
  const { found, resume } = pageOf(area, [RANGES.records, RANGES.versions, RANGES.dropped], from, ({ value }) => {
    const kept = decode<Version | Dropped>(value)
    if ('ref' in kept) return { ref: kept.ref, rides: kept.rides }
    return kept.value?.ref && { ref: kept.value.ref, rides: kept.value.rides, key: kept.key }
  })
  return { roots: found, resume }
}

export function overduePage(
  area: Area,
  head: Head,
  query: Query & { type: 'overdue' },
): Pick<Answer, 'versions' | 'resume'> {
  const { found, resume } = pageOf(area, [RANGES.versions], query.from, ({ value }) => {
    const kept = decode<Version>(value)
    const isOverdue = kept.timeMs < query.beforeMs || kept.version <= lineageIn(area, head, kept.key).lastDropped
    return isOverdue ? { ...kept, value: null } : undefined
  })
  return { versions: found, resume }
}

function pageOf<T>(
  area: Area,
  ranges: readonly Range[],
  from: Uint8Array | undefined,
  pick: (entry: TableEntry) => T | undefined,
): { found: T[]; resume?: Uint8Array } {
  const found: T[] = []
  let scanned = 0
  for (const [start, end] of ranges) {
    if (from && Buffer.compare(from, end) >= 0) continue
    for (const entry of area.scan(from && Buffer.compare(from, start) > 0 ? from : start, end)) {
      if (scanned++ === MAX_PAGE) return { found, resume: entry.key }
      const picked = pick(entry)
      if (picked) found.push(picked)
    }
  }
  return { found }
}
