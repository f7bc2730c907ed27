/** Brings the index level with the log, which is the truth. */

import { CorruptError, messageOf, sleep, type Ref, type StorageFile } from '@shoal/core'
import { BlockIndex, type IndexOptions } from './block-index.ts'
import type { Entry } from './index-format.ts'
import { HEADER_BYTES, type Position } from './record.ts'
import { scanSegment } from './scanner.ts'
import { Segments } from './segments.ts'

const RECORDS_PER_UPDATE = 1024
/** Repair finds any further ones by comparing digests. */
const MAX_LOST_LISTED = 1024
const MAX_REBUILDS = 3
const SUBJECT = 'index'

interface RecoveryOptions extends IndexOptions {
  readonly signal?: AbortSignal | undefined
}

export interface Recovered {
  readonly segments: Segments
  readonly index: BlockIndex
  /** Where it is safe to append. */
  readonly end: Position
  /** Blocks that went with a missing or truncated segment. */
  readonly lost: readonly Entry[]
}

/** Opens the index and replays what it lacks, or rebuilds it if it cannot be trusted. */
export async function recover(options: RecoveryOptions): Promise<Recovered> {
  const segments = await Segments.open(options.storage)
  let index: BlockIndex | undefined
  try {
    index = await BlockIndex.open(options)
    const cut = await cutSegments(segments, index)
    if (cut.size > 0) throw new CorruptError(reasonForCut(cut))
    return { segments, index, end: await replay(options, segments, index), lost: [] }
  } catch (error) {
    if (error instanceof CorruptError) return rebuild(options, messageOf(error), { segments, index })
    await Promise.all([segments.close(), index?.close()])
    throw error
  }
}

/** Closes the old parts, which nothing may be using, and makes a new index from all the segments. */
export async function rebuild(
  options: RecoveryOptions,
  reason: string,
  old: { readonly segments: Segments; readonly index: BlockIndex | undefined },
): Promise<Recovered> {
  const { storage, damage } = options
  damage.found(SUBJECT, `Its index of blocks is being rebuilt from the segment files, because ${reason}.`)
  let suspects: Entry[] = []
  try {
    if (old.index) suspects = await entriesCut(options, old.index, await cutSegments(old.segments, old.index))
  } finally {
    await Promise.all([old.segments.close(), old.index?.close()])
  }
  for (let attempt = 1; ; attempt++) {
    await BlockIndex.remove(storage)
    const segments = await Segments.open(storage)
    const index = await BlockIndex.open(options)
    try {
      const end = await replay(options, segments, index)
      const lost = suspects.filter(({ ref }) => index.find(ref) === undefined)
      damage.mended(SUBJECT)
      return { segments, index, end, lost }
    } catch (error) {
      await Promise.all([segments.close(), index.close()])
      // The disk may damage the new index too.
      if (!(error instanceof CorruptError) || attempt === MAX_REBUILDS) throw error
    }
  }
}

/**
 * The segments that lack bytes which the index knows of, with the sizes that they have. Such an index would count
 * blocks that are gone. Only the segments from `first` on are measured.
 */
export async function cutSegments(segments: Segments, index: BlockIndex, first = 0): Promise<Map<number, number>> {
  const expected = [...index.segments]
  const present = await segments.onDisk()
  const cut = new Map<number, number>()
  for (const [segment, { endOffset }] of expected) {
    // Compaction may empty a segment and remove it at any time.
    if (index.liveBytesIn(segment) === 0 || (segment < first && present.has(segment))) continue
    const sizeBytes = present.has(segment) ? await segments.use(segment, (file) => file.size()) : 0
    if (sizeBytes < endOffset && index.liveBytesIn(segment) > 0) cut.set(segment, sizeBytes)
  }
  return cut
}

export function reasonForCut(cut: ReadonlyMap<number, number>): string {
  return `segment ${[...cut.keys()][0]} is missing or has been cut short`
}

/** The blocks that lay past the cuts, as far as the index can tell. */
async function entriesCut(
  { clock, signal }: RecoveryOptions,
  index: BlockIndex,
  cut: ReadonlyMap<number, number>,
): Promise<Entry[]> {
  const isCut = ({ position, sizeBytes }: Entry): boolean =>
    position.offset + HEADER_BYTES + sizeBytes > (cut.get(position.segment) ?? Infinity)
  const entries: Entry[] = []
  try {
    for (let after: Ref | undefined; cut.size > 0 && entries.length < MAX_LOST_LISTED; await sleep(clock, 0)) {
      signal?.throwIfAborted()
      const page = index.after(after, RECORDS_PER_UPDATE)
      entries.push(...page.filter(isCut))
      after = page.at(-1)?.ref
      if (after === undefined) break
    }
  } catch (error) {
    if (!(error instanceof CorruptError)) throw error
  }
  return entries.slice(0, MAX_LOST_LISTED)
}

/** Takes in the records after the checkpoint, and gives the position at which it is safe to append. */
async function replay(options: RecoveryOptions, segments: Segments, index: BlockIndex): Promise<Position> {
  const { checkpoint } = index.summary
  // If the checkpoint's segment is gone, it held nothing live, and writing at its old end would leave a hole.
  let end = checkpoint.offset === 0 ? checkpoint : { segment: checkpoint.segment + 1, offset: 0 }
  for (const segment of segments.numbers.filter((number) => number >= checkpoint.segment)) {
    if (index.damage) break
    const start = segment === checkpoint.segment ? checkpoint : { segment, offset: 0 }
    end = await segments.use(segment, (file) => replaySegment(options, file, start, index))
  }
  if (index.damage) throw new CorruptError(index.damage)
  return end
}

/** Gives the end of the segment if a sound record ends there, and otherwise the start of the next one. */
async function replaySegment(
  { log, signal }: RecoveryOptions,
  file: StorageFile,
  start: Position,
  index: BlockIndex,
): Promise<Position> {
  const sizeBytes = await file.size()
  // A killed process leaves records, or the undoing of a failed append, that are not on the disk yet.
  await file.sync()
  if (sizeBytes === start.offset) return start

  let update = index.begin()
  let [records, soundBytes, end] = [0, 0, start.offset]
  for await (const { header, position } of scanSegment(file, start)) {
    signal?.throwIfAborted()
    update.apply(header, position)
    soundBytes += HEADER_BYTES + header.payloadBytes
    end = update.summary.checkpoint.offset
    if (++records % RECORDS_PER_UPDATE > 0) continue
    index.commit(update)
    await index.makeRoom()
    update = index.begin()
  }
  index.commit(update)
  await index.makeRoom()

  const { segment } = start
  const skippedBytes = sizeBytes - start.offset - soundBytes
  if (skippedBytes > 0) log.warn({ segment, skippedBytes }, 'skipped torn or damaged records in the block log')
  return end === sizeBytes ? { segment, offset: end } : { segment: segment + 1, offset: 0 }
}
