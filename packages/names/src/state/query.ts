/** Reads of a space's state. Each costs a page, however much the space holds. */
import { decode, type Area } from '../store/area.ts'
import { MAX_PAGE, type Answer, type Query, type Version } from './commands.ts'
import { FEED_WINDOW, keys, NEW_HEAD, type Head } from './layout.ts'

/** No UTF-8 has this byte, so it sorts after every key that starts alike. */
const AFTER_ALL = Uint8Array.of(0xff)
const JUST_AFTER = Uint8Array.of(0)

export function headOf(area: Area): Head {
  return area.getWritten<Head>(keys.head) ?? NEW_HEAD
}

export function answer(area: Area, query: Query): Answer {
  const head = headOf(area)
  const base = { revision: head.revision, names: head.names, closed: head.closed, policy: head.policy, lost: false }
  switch (query.type) {
    case 'describe':
      return { ...base, versions: [] }
    case 'get': {
      const { key, version } = query
      const found =
        version === undefined ? [area.getWritten<Version>(keys.bound(key))] : historyOf(area, head, key, version + 1, 1)
      return {
        ...base,
        versions: found.filter(
          (each): each is Version => each !== undefined && (version ?? each.version) === each.version,
        ),
      }
    }
    case 'history':
      return { ...base, versions: historyOf(area, head, query.key, query.below ?? Infinity, query.limit) }
    case 'list': {
      const first = keys.bound(query.prefix)
      const resume = query.after === undefined ? first : Buffer.concat([keys.bound(query.after), JUST_AFTER])
      const start = Buffer.compare(resume, first) > 0 ? resume : first
      return { ...base, versions: page(area, start, Buffer.concat([first, AFTER_ALL]), query.limit) }
    }
    case 'changes': {
      const { after, prefix } = query
      if (after < head.revision - FEED_WINDOW || after > head.revision) return { ...base, versions: [], lost: true }
      const all = page(area, keys.feed(after + 1), keys.feed(head.revision + 1), MAX_PAGE)
      return {
        ...base,
        revision: all.at(-1)?.revision ?? after,
        versions: all.filter(({ key }) => key.startsWith(prefix)),
      }
    }
  }
}

/** The kept versions below `below`, newest first. */
function historyOf(area: Area, { policy }: Head, key: string, below: number, limit: number): Version[] {
  const latest = area.getWritten<Version>(keys.bound(key))?.version ?? area.getWritten<number>(keys.unbound(key)) ?? 0
  const lastDropped = Math.max(0, latest - (policy.history ?? Infinity))
  return page(area, keys.history(key, Math.max(0, below - 1)), keys.history(key, lastDropped), limit)
}

function page(area: Area, start: Uint8Array, end: Uint8Array, limit: number): Version[] {
  return area.range(start, end, limit).map(({ value }) => decode<Version>(value))
}
