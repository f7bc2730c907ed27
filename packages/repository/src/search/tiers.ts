/** Which segments to merge. A node's segment at least doubles each time, so it is rewritten log n times. */
import { sum } from '@shoal/core'
import type { SegmentInfo } from './head.ts'

const GROWTH = 4
const MAX_MERGED = 32
/** They bound a merge's memory, and a search's. */
const MAX_NODES = 2 ** 20
const MAX_BYTES = 2 ** 30
/** A removal is small, but a merge gets back the room of a whole node for it. */
const REMOVAL_WEIGHT = 6
const BYTES_OF_A_WEIGHT = 16 * 1024

/** The newest run that outweighs its oldest segment, or none. Only neighbours merge, since order decides what is masked. */
export function dueForMerge(segments: readonly SegmentInfo[]): readonly SegmentInfo[] {
  for (let length = 2; length <= Math.min(MAX_MERGED, segments.length); length++) {
    const run = segments.slice(-length)
    if (sum(run.map(({ nodes, removals }) => nodes + removals)) > MAX_NODES) break
    if (sum(run.map(({ sizeBytes }) => sizeBytes)) > MAX_BYTES) break
    const weights = run.map(weightOf)
    // The half allows for segments of one tier that differ a little.
    if (sum(weights) >= Math.max((GROWTH - 0.5) * (weights[0] ?? 0), 2 * Math.max(...weights))) return run
  }
  return []
}

function weightOf({ nodes, removals, sizeBytes }: SegmentInfo): number {
  return nodes + REMOVAL_WEIGHT * removals + sizeBytes / BYTES_OF_A_WEIGHT
}
