/** Brings the index level with the log, which is the truth. */

import { CorruptError, type Logger, type Storage, type StorageFile } from '@shoal/core'
import { BlockIndex } from './block-index.ts'
import { HEADER_BYTES, type Position } from './record.ts'
import { scanSegment } from './scanner.ts'
import type { Segments } from './segments.ts'

const TABLE = 'blocks'
const RECORDS_PER_UPDATE = 1024

/** Gives the index, and the position at which it is safe to append. */
export async function recover(
  storage: Storage,
  segments: Segments,
  log: Logger,
): Promise<{ index: BlockIndex; end: Position }> {
  const numbers = segments.numbers
  const index = await openIndex(storage, segments).catch(async (error: unknown) => {
    if (!(error instanceof CorruptError)) throw error
    log.warn({ reason: error.message }, 'rebuilding the index of blocks from the segment files')
    await storage.remove(`tables/${TABLE}`)
    return new BlockIndex(await storage.table(TABLE))
  })
  const { checkpoint } = index.summary
  let end = checkpoint
  for (const segment of numbers.filter((number) => number >= checkpoint.segment)) {
    const start = segment === checkpoint.segment ? checkpoint : { segment, offset: 0 }
    end = await segments.use(segment, (file) => replay(file, start, index, log))
  }
  return { index, end }
}

/** An index that knows of bytes which the log lacks would vouch for blocks that are gone. */
async function openIndex(storage: Storage, segments: Segments): Promise<BlockIndex> {
  const index = new BlockIndex(await storage.table(TABLE))
  const missing = [...index.liveBytesBySegment().keys()].find((segment) => !segments.has(segment))
  if (missing !== undefined) throw new CorruptError(`segment ${missing} is missing`)
  const { segment, offset } = index.summary.checkpoint
  const sizeBytes = segments.has(segment) ? await segments.use(segment, (file) => file.size()) : 0
  if (sizeBytes < offset) throw new CorruptError(`segment ${segment} has been cut short`)
  return index
}

/** Gives the end of the segment if a sound record ends there, and otherwise the start of the next one. */
async function replay(file: StorageFile, start: Position, index: BlockIndex, log: Logger): Promise<Position> {
  const sizeBytes = await file.size()
  // A killed process leaves records, or the undoing of a failed append, that are not on the disk yet.
  await file.sync()
  if (sizeBytes === start.offset) return start

  let update = index.begin()
  let [records, soundBytes, end] = [0, 0, start.offset]
  for await (const { header, position } of scanSegment(file, start)) {
    update.apply(header, position)
    soundBytes += HEADER_BYTES + header.payloadBytes
    end = update.summary.checkpoint.offset
    if (++records % RECORDS_PER_UPDATE > 0) continue
    await index.commit(update)
    update = index.begin()
  }
  await index.commit(update)

  const { segment } = start
  const skippedBytes = sizeBytes - start.offset - soundBytes
  if (skippedBytes > 0) log.warn({ segment, skippedBytes }, 'skipped torn or damaged records in the block log')
  return end === sizeBytes ? { segment, offset: end } : { segment: segment + 1, offset: 0 }
}
