/**
 * Makes rows that have holes agree with each other again. A name's latest version is stored twice, under the name and in
 * its history, so a hole in one of those costs no name.
 */
import { quoted } from '@shoal/core'
import type { Version } from '../state/commands.ts'
import type { Gap } from '../state/gaps.ts'
import { keys, NEW_HEAD, pastAll, RANGES, type Head } from '../state/layout.ts'
import { isListed } from '../state/lineage.ts'
import { sizeOf } from '../state/draft.ts'
import { forEachRow, type Area } from '../store/area.ts'
import { decode } from '../store/codec.ts'
import { contains, within, type KeyRange } from './key-ranges.ts'

const rangeOf = (prefix: Uint8Array): KeyRange => ({ start: prefix, end: pastAll(prefix) })
const [NAMES, MARKERS, RECORDS] = [rangeOf(keys.bound('')), rangeOf(keys.marker('')), rangeOf(keys.record(''))]
const VERSIONS: KeyRange = { start: RANGES.versions[0], end: RANGES.versions[1] }
/** No space gives out so many tokens in a millisecond. */
const TOKENS_PER_MS = 1000

/** What users may find missing or out of date, given the ranges that no replica has. */
export function describeHoles(holes: readonly KeyRange[]): string[] {
  const span = (what: string, range: KeyRange): string[] => {
    const parts = within(holes, range)
    const [start] = parts.map((part) => part.start).sort((a, b) => Buffer.compare(a, b))
    const [end] = parts.map((part) => part.end).sort((a, b) => Buffer.compare(b, a))
    if (start === undefined || end === undefined) return []
    const keyOf = (bound: Uint8Array): string => quoted(Buffer.from(bound.subarray(1)).toString().replace(/\0$/, ''))
    const from = start.length > 1 ? keyOf(start) : 'the first'
    return [`${what} from ${from} to ${Buffer.compare(end, range.end) < 0 ? keyOf(end) : 'the last'}`]
  }
  const lacksVersions = within(holes, VERSIONS).length > 0
  return [
    ...(lacksVersions ? [...span('names', NAMES), 'earlier versions of some names'] : []),
    ...span('records, such as unfinished uploads, repository nodes, access keys and pins,', RECORDS),
  ]
}

export async function reconcile(
  area: Area,
  holes: readonly KeyRange[],
  { pause, nowMs }: { pause: () => Promise<void>; nowMs: number },
): Promise<void> {
  const isInHole = (key: Uint8Array): boolean => holes.some((hole) => contains(hole, key))
  const each = ({ start, end }: KeyRange, visit: (version: Version) => void): Promise<void> =>
    forEachRow(
      pause,
      (from) => area.scan(from, end),
      start,
      ({ value }) => visit(decode<Version>(value)),
    )

  // A row in a hole may be one that has since been replaced or deleted.
  const isErased = ({ key, version }: Version): boolean =>
    gapsOf(area, key).some(([highest, lowest]) => lowest <= version && version <= highest)
  for (const hole of within(holes, VERSIONS)) {
    await each(hole, (old) => {
      if (isErased(old)) area.set(keys.history(old.key, old.version), undefined)
    })
  }
  for (const [range, keyOf] of [
    [NAMES, keys.bound],
    [MARKERS, keys.marker],
  ] as const) {
    await each(range, (latest) => {
      const [own, inHistory] = [keyOf(latest.key), keys.history(latest.key, latest.version)]
      if (area.bytes(inHistory) !== undefined) return
      if (isInHole(own) && (!isInHole(inHistory) || isErased(latest))) area.set(own, undefined)
      // Roots are read from the history, so collection would take the value of a name that has none.
      else area.set(inHistory, latest)
    })
  }

  const stored = { ...NEW_HEAD, ...area.get<Head>(keys.head) }
  const head = { ...stored, names: 0, sizeBytes: 0 }
  let previousKey: string | undefined
  await each(VERSIONS, (version) => {
    // The newest comes first.
    if (version.key !== previousKey) restoreLatest(area, version, isInHole)
    previousKey = version.key
    head.sizeBytes += version.value ? sizeOf(version.value) : 0
    head.revision = Math.max(head.revision, version.revision)
  })
  await each(RECORDS, ({ value, version }) => {
    head.sizeBytes += value ? sizeOf(value) : 0
    head.recordStamp = Math.max(head.recordStamp, version)
  })
  await each(NAMES, () => head.names++)
  if (isInHole(keys.head)) head.lastToken = Math.max(head.lastToken, Math.floor(nowMs) * TOKENS_PER_MS)
  area.set(keys.head, head)
}

function restoreLatest(area: Area, latest: Version, isInHole: (key: Uint8Array) => boolean): void {
  const { key, value, version } = latest
  const [bound, marker, highest] = [keys.bound(key), keys.marker(key), keys.highest(key)]
  if (isInHole(bound)) area.set(bound, value ? latest : undefined)
  if (isInHole(marker)) area.set(marker, value === null && isListed(latest) ? latest : undefined)
  // The next version must not take the number of an earlier one, and the count has no row while it is the current version.
  const [counted, current] = [area.get<number>(highest), area.get<Version>(bound)?.version]
  const reached = Math.max(counted ?? 0, version, gapsOf(area, key)[0]?.[0] ?? 0)
  const count = reached === current ? undefined : reached
  if (count !== counted) area.set(highest, count)
}

function gapsOf(area: Area, key: string): Gap[] {
  return area.get<Gap[]>(keys.gaps(key)) ?? []
}
