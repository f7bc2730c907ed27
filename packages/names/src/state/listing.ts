/** The keys of a consistent space, as listings and backups read them. */
import type { TableEntry } from '@shoal/core'
import { Listing, type VersionPage } from '../space/listing.ts'
import type { Area } from '../store/area.ts'
import { decode } from '../store/codec.ts'
import { MAX_PAGE, type Answer, type QueryOf, type Version } from './commands.ts'
import { justPast, keys, pastAll, RANGES, type Head } from './layout.ts'
import { Lineage } from './lineage.ts'

export const MAX_PAGE_BYTES = 2 * 1024 * 1024

type KeptPage = Pick<Answer, 'versions' | 'next'>

/** The ranges that hold each kind of list. A name is in at most one of them. */
const LISTED = { names: [keys.bound], records: [keys.record], versions: [keys.bound, keys.marker] }

export function listPage(area: Area, head: Head, query: QueryOf<'list'>): VersionPage {
  const listing = new Listing(query, MAX_PAGE_BYTES)
  listing.read(function* (from) {
    const scans = LISTED[query.of].map((keyOf) =>
      area.scan(Buffer.concat([keyOf(''), from]), pastAll(keyOf(query.prefix))),
    )
    for (const { value } of merged(scans)) {
      const latest = decode<Version>(value)
      const { key } = latest
      yield { key, current: latest.value ? latest : undefined, history: (below) => historyOf(area, head, key, below) }
    }
  })
  return listing.page
}

/** The kept versions below `below`, newest first. */
export function* historyOf(area: Area, head: Head, key: string, below: number): Generator<Version> {
  const { lastDropped, latest } = lineageIn(area, head, key)
  for (const { value } of area.scan(keys.history(key, Math.max(0, below - 1)), keys.history(key, lastDropped))) {
    const version = decode<Version>(value)
    yield version.version === latest?.version ? version : { ...version, isOld: true }
  }
}

export function lineageIn(area: Area, { policy }: Head, key: string): Lineage {
  return new Lineage((at) => area.get(at), policy, key)
}

/** Versions beyond the history count toward the limit, so a page may be empty and still have a next. */
export function keptPage(area: Area, head: Head, { after }: QueryOf<'kept'>): KeptPage {
  const [start, end] = RANGES.versions
  const versions: Version[] = []
  let [scanned, sizeBytes, next] = [0, 0, after]
  for (const { value } of area.scan(after ? justPast(keys.history(after.key, after.version ?? 0)) : start, end)) {
    if (scanned++ === MAX_PAGE || sizeBytes > MAX_PAGE_BYTES) return { versions, next }
    const version = decode<Version>(value)
    next = { key: version.key, version: version.version }
    if (version.version <= lineageIn(area, head, version.key).lastDropped) continue
    versions.push(version)
    sizeBytes += value.length
  }
  return { versions }
}

/** In the order of their keys, the first byte aside: that only tells the ranges apart. */
function* merged([first, second]: Generator<TableEntry, undefined>[]): Generator<TableEntry> {
  let waiting = second?.next().value
  for (const entry of first ?? []) {
    for (
      ;
      waiting && Buffer.compare(waiting.key.subarray(1), entry.key.subarray(1)) < 0;
      waiting = second?.next().value
    )
      yield waiting
    yield entry
  }
  if (waiting && second) {
    yield waiting
    yield* second
  }
}
