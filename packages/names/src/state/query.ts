/** Reads of a space's state. Each costs a page, however much the space holds. */
import { historyPage } from '../space/listing.ts'
import type { Area } from '../store/area.ts'
import { decode } from '../store/codec.ts'
import { MAX_PAGE, type Answer, type Query, type Version } from './commands.ts'
import { FEED_WINDOW, keys, NEW_HEAD, type Head } from './layout.ts'
import { historyOf, keptPage, lineageIn, listPage, MAX_PAGE_BYTES } from './listing.ts'
import { overduePage, rootsOf } from './roots.ts'

export function headOf(area: Area): Head {
  return { ...NEW_HEAD, ...area.get<Head>(keys.head) }
}

export function answer(area: Area, query: Query): Answer {
  const head = headOf(area)
  const { revision, names, recordStamp, sizeBytes, closed, policy, policyAsOf, fence } = head
  const empty = {
    revision,
    names,
    recordStamp,
    sizeBytes,
    closed,
    policy,
    policyAsOf,
    fence,
    lost: false,
    versions: [],
  }
  return Object.assign(empty, find(area, head, query))
}

function find(area: Area, head: Head, query: Query): Partial<Answer> {
  switch (query.type) {
    case 'describe':
      return query.records ? differing(area, query.records) : {}
    case 'get': {
      const found = get(area, head, query)
      return found ? { versions: [found] } : {}
    }
    case 'history':
      return historyPage((below) => historyOf(area, head, query.key, below), query, MAX_PAGE_BYTES)
    case 'list':
      return listPage(area, head, query)
    case 'kept':
      return keptPage(area, head, query)
    case 'changes':
      return changes(area, head, query)
    case 'roots':
      return rootsOf(area, query.from)
    case 'overdue':
      return overduePage(area, head, query)
  }
}

/** How far the feed that `query` asks about has come. */
export function endOfFeed(head: Head, query: Query & { type: 'changes' }): number {
  return query.record ? head.recordStamp : head.revision
}

function changes(area: Area, head: Head, query: Query & { type: 'changes' }): Partial<Answer> {
  const { after, prefix } = query
  const [end, keyOf] = [endOfFeed(head, query), query.record ? keys.recordFeed : keys.feed]
  if (after < end - FEED_WINDOW || after > end) return { lost: true }
  const all = area.range(keyOf(after + 1), keyOf(end + 1), MAX_PAGE).map(({ value }) => decode<Version>(value))
  return { revision: all[MAX_PAGE - 1]?.revision ?? end, versions: all.filter(({ key }) => key.startsWith(prefix)) }
}

function differing(area: Area, known: readonly [key: string, version: number, timeMs: number][]): Partial<Answer> {
  const versions: Version[] = []
  let [compared, sizeBytes] = [0, 0]
  for (const [key, version, timeMs] of known) {
    if (sizeBytes > MAX_PAGE_BYTES) break
    compared++
    const current = area.get<Version>(keys.record(key)) ?? {
      key,
      version: 0,
      revision: 0,
      timeMs: 0,
      value: null,
    }
    // A space that was made again uses the same versions for other data.
    if (current.version === version && current.timeMs === timeMs) continue
    versions.push(current)
    sizeBytes += key.length + (current.value?.data?.length ?? 0)
  }
  return { versions, compared }
}

function get(area: Area, head: Head, { key, record, version }: Query & { type: 'get' }): Version | undefined {
  if (record || version === undefined) return area.get<Version>((record ? keys.record : keys.bound)(key))
  if (typeof version === 'object') return undefined
  const lineage = lineageIn(area, head, key)
  if (version === 'latest') return lineage.latest
  return lineage.kept(version === 'unversioned' ? lineage.unversioned : version)
}
