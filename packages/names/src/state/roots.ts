/** What collection asks of a consistent space: a page of what it keeps, or of what it need keep no longer. */
import { rootsPage, scanPage, type RootsPage } from '../space/roots.ts'
import type { Area } from '../store/area.ts'
import { decode } from '../store/codec.ts'
import type { Answer, QueryOf, Root, Version } from './commands.ts'
import { RANGES, type Head } from './layout.ts'
import { lineageIn } from './listing.ts'

export function rootsOf(area: Area, from: Uint8Array | undefined): RootsPage {
  return rootsPage(area, [RANGES.records, RANGES.versions], rootsIn, from)
}

export function overduePage(area: Area, head: Head, query: QueryOf<'overdue'>): Pick<Answer, 'versions' | 'resume'> {
  const { found, resume } = scanPage(area, [RANGES.versions], query.from, ({ value }) => {
    const kept = decode<Version>(value)
    const isOverdue = kept.timeMs < query.beforeMs || kept.version <= lineageIn(area, head, kept.key).lastDropped
    return isOverdue ? [{ ...kept, value: null }] : []
  })
  return { versions: found, resume }
}

function rootsIn(stored: Uint8Array): Root[] {
  const { key, value } = decode<Version>(stored)
  return value?.ref ? [{ ref: value.ref, key }] : []
}
