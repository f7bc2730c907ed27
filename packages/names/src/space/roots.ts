/** The refs that a replica keeps from collection, for either kind of space. */
import { minuteOf, type TableEntry } from '@shoal/core'
import { MAX_PAGE, type Root } from '../state/commands.ts'
import { RANGES, type Dropped } from '../state/layout.ts'
import type { Area } from '../store/area.ts'
import { decode } from '../store/codec.ts'

const MAX_SCANNED_BYTES = 1024 * 1024
/** Purges are logged, so with another number an old log would lead to another state. */
const MAX_PURGED = 2048

type Range = readonly [start: Buffer, end: Buffer]

/** A page may be empty and still not be the last: only `resume` tells. */
export interface RootsPage {
  readonly roots: Root[]
  readonly resume?: Uint8Array | undefined
}

/** The `kept` ranges come before the dropped values, so one pass misses no value that is let go meanwhile. */
export function rootsPage(
  area: Area,
  kept: readonly Range[],
  rootsIn: (entry: TableEntry) => Root[],
  from: Uint8Array | undefined,
): RootsPage {
  const { found, resume } = scanPage(area, [...kept, RANGES.dropped], from, (entry) => {
    if (Buffer.compare(entry.key, RANGES.dropped[0]) < 0) return rootsIn(entry)
    return [{ ref: decode<Dropped>(entry.value).ref }]
  })
  return { roots: found, resume }
}

/** Forgets the oldest of the values that were let go before this epoch and time. False if there are more to forget. */
export function purge(area: Area, floor: number, beforeMs: number): boolean {
  const oldest = area.range(...RANGES.dropped, MAX_PURGED)
  let spared = 0
  for (const { key, value } of oldest) {
    const dropped = decode<Dropped>(value)
    if (dropped.minute >= minuteOf(beforeMs)) return true
    // Within a minute they are in the order of their refs, so older epochs may follow.
    if (dropped.epoch >= floor) {
      spared++
      continue
    }
    area.change({ key })
  }
  return oldest.length < MAX_PURGED || spared > MAX_PURGED / 2
}

/** What `pick` finds in one page of the entries of `ranges`, which are in order. */
export function scanPage<T>(
  area: Area,
  ranges: readonly Range[],
  from: Uint8Array | undefined,
  pick: (entry: TableEntry) => T[],
): { found: T[]; resume?: Uint8Array } {
  const found: T[] = []
  let [scanned, scannedBytes] = [0, 0]
  for (const [start, end] of ranges) {
    if (from && Buffer.compare(from, end) >= 0) continue
    for (const entry of area.scan(from && Buffer.compare(from, start) > 0 ? from : start, end)) {
      const picked = pick(entry)
      const isFull = scanned === MAX_PAGE || scannedBytes > MAX_SCANNED_BYTES || found.length + picked.length > MAX_PAGE
      if (isFull && scanned > 0) return { found, resume: entry.key }
      found.push(...picked)
      scanned++
      scannedBytes += entry.value.length
    }
  }
  return { found }
}
