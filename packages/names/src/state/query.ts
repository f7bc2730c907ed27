/** Reads of a space's state. Each costs a page, however much the space holds. */
import { decode, type Area } from '../store/area.ts'
import { MAX_PAGE, type Answer, type Query, type Version } from './commands.ts'
import { FEED_WINDOW, keys, NEW_HEAD, type Head, type Rider } from './layout.ts'
import { historyPage, lineageIn, listPage } from './listing.ts'

export function headOf(area: Area): Head {
  return { ...NEW_HEAD, ...area.getWritten<Head>(keys.head) }
}

export function answer(area: Area, query: Query): Answer {
  const head = headOf(area)
  const { revision, names, recordStamp, closed, policy, policyAsOf } = head
  return {
    revision,
    names,
    recordStamp,
    closed,
    policy,
    policyAsOf,
    lost: false,
    versions: [],
    ...find(area, head, query),
  }
}

export function riderIn(area: Area, ref: Uint8Array): Uint8Array | undefined {
  return area.getWritten<Rider>(keys.rider(ref))?.bytes
}

function find(area: Area, head: Head, query: Query): Partial<Answer> {
  switch (query.type) {
    case 'describe':
      return {}
    case 'get': {
      const found = get(area, head, query)
      const { ref, rides } = found?.value ?? {}
      return found ? { versions: [found], content: rides && ref && riderIn(area, ref) } : {}
    }
    case 'history':
      return historyPage(area, head, query)
    case 'list':
      return listPage(area, head, query)
    case 'changes': {
      const { after, prefix } = query
      if (after < head.revision - FEED_WINDOW || after > head.revision) return { lost: true }
      const all = area
        .rangeWritten(keys.feed(after + 1), keys.feed(head.revision + 1), MAX_PAGE)
        .map(({ value }) => decode<Version>(value))
      return { revision: all.at(-1)?.revision ?? after, versions: all.filter(({ key }) => key.startsWith(prefix)) }
    }
  }
}

function get(area: Area, head: Head, { key, record, version }: Query & { type: 'get' }): Version | undefined {
  if (record || version === undefined) return area.getWritten<Version>((record ? keys.record : keys.bound)(key))
  const lineage = lineageIn(area, head, key)
  if (version === 'latest') return lineage.latest
  return lineage.kept(version === 'unversioned' ? lineage.unversioned : version)
}
