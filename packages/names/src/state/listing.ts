/** Pages of names, versions and records. */
import type { TableEntry } from '@shoal/core'
import { decode, type Area } from '../store/area.ts'
import type { Answer, Query, Version } from './commands.ts'
import { justPast, keys, pastAll, RANGES, type Head, type Rider } from './layout.ts'
import { isListed, Lineage } from './lineage.ts'

const MAX_PAGE_BYTES = 2 * 1024 * 1024

type List = Query & { type: 'list' }
type Page = Pick<Answer, 'versions' | 'prefixes' | 'next' | 'contents'>
/** A version with its size as stored, or a common prefix. */
type Line = { version: Version; sizeBytes: number } | string

/** The ranges that hold each kind of list. A name is in at most one of them. */
const LISTED = { names: [keys.bound], records: [keys.record], versions: [keys.bound, keys.marker] }

export function listPage(area: Area, head: Head, query: List): Page {
  const { of, limit } = query
  return of === 'kept' ? keptPage(area, head, query) : pageOf(linesOf(area, head, of, query), limit, of === 'versions')
}

export function historyPage(area: Area, head: Head, { key, below, limit }: Query & { type: 'history' }): Page {
  return pageOf(historyOf(area, lineageIn(area, head, key), key, below), limit, true)
}

export function lineageIn(area: Area, { policy }: Head, key: string): Lineage {
  return new Lineage((at) => area.getWritten(at), policy, key)
}

/** Versions beyond the history count toward the limit, so a page may be empty and still have a next. */
function keptPage(area: Area, head: Head, { after, limit }: List): Page {
  const [start, end] = RANGES.versions
  const [versions, contents]: [Version[], NonNullable<Page['contents']>] = [[], []]
  let [scanned, sizeBytes, next] = [0, 0, after]
  for (const { value } of area.scan(after ? justPast(keys.history(after.key, after.version ?? 0)) : start, end)) {
    if (scanned++ === limit || sizeBytes > MAX_PAGE_BYTES) return { versions, contents, next }
    const version = decode<Version>(value)
    next = { key: version.key, version: version.version }
    if (version.version <= lineageIn(area, head, version.key).lastDropped) continue
    const { ref, rides } = version.value ?? {}
    const content = rides && ref && area.getWritten<Rider>(keys.rider(ref))?.bytes
    versions.push(version)
    contents.push(content ?? null)
    sizeBytes += value.length + (content?.length ?? 0)
  }
  return { versions, contents }
}

function pageOf(lines: Iterable<Line>, limit: number, isOfVersions: boolean): Page {
  const [versions, prefixes]: [Version[], string[]] = [[], []]
  let sizeBytes = 0
  let last: Page['next']
  for (const line of lines) {
    if (versions.length + prefixes.length === limit || sizeBytes > MAX_PAGE_BYTES)
      return { versions, prefixes, next: last }
    if (typeof line === 'string') {
      prefixes.push(line)
      last = { key: line }
    } else {
      versions.push(line.version)
      sizeBytes += line.sizeBytes
      last = { key: line.version.key, version: isOfVersions ? line.version.version : undefined }
    }
  }
  return { versions, prefixes }
}

function* linesOf(
  area: Area,
  head: Head,
  of: keyof typeof LISTED,
  { prefix, after, delimiter }: List,
): Generator<Line> {
  const commonPrefixOf = (key: string): string | undefined => {
    const at = delimiter && key.startsWith(prefix) ? key.indexOf(delimiter, prefix.length) : -1
    return at < 0 ? undefined : key.slice(0, at + (delimiter?.length ?? 0))
  }
  function* versionsOf(key: string, below?: number): Generator<Line> {
    for (const line of historyOf(area, lineageIn(area, head, key), key, below)) if (isListed(line.version)) yield line
  }

  let from: Buffer | undefined = Buffer.from(prefix)
  if (after) {
    const common = commonPrefixOf(after.key)
    const resume = common === undefined ? justPast(Buffer.from(after.key)) : pastAll(Buffer.from(common))
    if (Buffer.compare(resume, from) > 0) from = resume
    const isInName = of === 'versions' && after.version !== undefined && common === undefined
    if (isInName && after.key.startsWith(prefix)) yield* versionsOf(after.key, after.version)
  }
  while (from) {
    const start: Buffer = from
    const scans = LISTED[of].map((keyOf) => area.scan(Buffer.concat([keyOf(''), start]), pastAll(keyOf(prefix))))
    from = undefined
    for (const { value } of merged(scans)) {
      const version = decode<Version>(value)
      const common = commonPrefixOf(version.key)
      if (common !== undefined) {
        yield common
        from = pastAll(Buffer.from(common))
        break
      }
      if (of === 'versions') yield* versionsOf(version.key)
      else yield { version, sizeBytes: value.length }
    }
  }
}

/** The kept versions below `below`, newest first. */
function* historyOf(area: Area, lineage: Lineage, key: string, below = Infinity): Generator<Exclude<Line, string>> {
  const start = keys.history(key, Math.max(0, below - 1))
  for (const { value } of area.scan(start, keys.history(key, lineage.lastDropped))) {
    const version = decode<Version>(value)
    const isOld = version.version !== lineage.latest?.version
    yield { version: isOld ? { ...version, isOld } : version, sizeBytes: value.length }
  }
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
