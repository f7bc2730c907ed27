/** Which runs to merge. Runs of like size are merged, so an entry is rewritten about once for each fourfold growth. */
import { sum } from '@shoal/core'
import { sizeOfFile, type Run } from './run-file.ts'

const MIN_MERGED_RUNS = 4
/** A run joins the newer ones if it is at most this many times their size together. */
const SIZE_RATIO = 1.5
const MAX_TOMBSTONE_SHARE = 0.2

/** Adjacent runs, by their places among the runs, newest first. */
export interface Span {
  readonly first: number
  readonly count: number
}

/** Runs below `smallBytes` count as equal. */
export function similarRuns(runs: readonly Run[], smallBytes: number): Span | undefined {
  const sizes = runs.map((run) => Math.max(smallBytes, sizeOfRun(run)))
  for (let first = 0; first + MIN_MERGED_RUNS <= sizes.length; first++) {
    let past = first + 1
    while ((sizes[past] ?? Infinity) <= SIZE_RATIO * sum(sizes.slice(first, past))) past++
    if (past - first >= MIN_MERGED_RUNS) return { first, count: past - first }
  }
  return undefined
}

/** Whether so much may be deleted or replaced that merging all runs is worth its cost. */
export function isWasteful(runs: readonly Run[], smallBytes: number): boolean {
  const files = runs.flat()
  const tombstones = sum(files.map((file) => file.tombstones))
  if (tombstones > MAX_TOMBSTONE_SHARE * sum(files.map((file) => file.entries))) return true
  const sizes = runs.map(sizeOfRun)
  const oldestBytes = sizes.pop() ?? 0
  return sum(sizes) > SIZE_RATIO * Math.max(smallBytes, oldestBytes)
}

export function sizeOfRun(run: Run): number {
  return sum(run.map(sizeOfFile))
}
