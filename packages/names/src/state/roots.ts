/** What collection asks of a consistent space: a page of what it keeps, or of what it need keep no longer. */
import type { TableEntry } from '@shoal/core'
import { rootsPage, scanPage, type RootsPage } from '../space/roots.ts'
import type { Area } from '../store/area.ts'
import { decode } from '../store/codec.ts'
import type { Answer, QueryOf, Root, Version } from './commands.ts'
import { keys, RANGES, type Head } from './layout.ts'
import { lineageIn } from './listing.ts'

export function rootsOf(area: Area, from: Uint8Array | undefined): RootsPage {
  return rootsPage(area, [RANGES.records, RANGES.versions], (entry) => rootsIn(area, entry), from)
}

export function overduePage(area: Area, head: Head, query: QueryOf<'overdue'>): Pick<Answer, 'versions' | 'resume'> {
  const { found, resume } = scanPage(area, [RANGES.versions], query.from, ({ value }) => {
    const kept = decode<Version>(value)
    const isOld = kept.timeMs < query.beforeMs
    const isOverdue =
      query.op === 'prune'
        ? isOld && hasToPrune(area, head, kept)
        : isOld || kept.version <= lineageIn(area, head, kept.key).lastDropped
    return isOverdue ? [{ ...kept, value: null }] : []
  })
  return { versions: found, resume }
}

function hasToPrune(area: Area, head: Head, { key, version, value }: Version): boolean {
  if (area.range(keys.history(key, version - 1), keys.history(key, 0), 1).length > 0) return true
  return value === null && version === lineageIn(area, head, key).removal?.version
}

function rootsIn(area: Area, entry: TableEntry): Root[] {
  const { key, version, value } = decode<Version>(entry.value)
  if (!value?.ref) return []
  const isRecord = Buffer.compare(entry.key, RANGES.versions[0]) < 0
  const isCurrent = isRecord || area.get<Version>(keys.bound(key))?.version === version
  return [{ ref: value.ref, key, ...(!isCurrent && { isOld: true }) }]
}
