/** Reads what an entry of the index points at. */

import { MAX_BLOCK_BYTES } from '@shoal/core'
import { isMediumFault } from '../folder/files.ts'
import type { Entry } from './index-format.ts'
import { decodeHeader, HEADER_BYTES, type Position } from './record.ts'
import type { Segments } from './segments.ts'

/** Reading this much is quicker than handing the read to another thread. */
const MAX_SMALL_BYTES = 16 * 1024

/** Undefined unless the block is small and its bytes match their ref. */
export function readSmall(segments: Segments, { ref, position, sizeBytes }: Entry): Uint8Array | undefined {
  if (sizeBytes > MAX_SMALL_BYTES) return undefined
  const bytes = segments.readNow(position.segment, position.offset + HEADER_BYTES, sizeBytes)
  return ref.names(bytes) ? bytes : undefined
}

/** Undefined unless the bytes match their ref. */
export async function readSound(segments: Segments, entry: Entry): Promise<Uint8Array | undefined> {
  const bytes = await readPart(segments, entry, 0, entry.sizeBytes)
  return bytes && entry.ref.names(bytes) ? bytes : undefined
}

/** Clipped to the block's end, and not checked. Undefined if the disk no longer has these bytes. */
export function readPart(
  segments: Segments,
  { position, sizeBytes }: Entry,
  offset: number,
  length: number,
): Promise<Uint8Array | undefined> {
  const start = { segment: position.segment, offset: position.offset + HEADER_BYTES + offset }
  return readAt(segments, start, Math.max(0, Math.min(length, sizeBytes - offset)))
}

/** Whether a rebuild of the index would find the block's record, and that of its terms. */
export async function hasSoundHeaders(segments: Segments, { ref, position, raisedAt }: Entry): Promise<boolean> {
  for (const at of raisedAt ? [position, raisedAt] : [position]) {
    const bytes = await readAt(segments, at, HEADER_BYTES)
    if (!bytes || !decodeHeader(Buffer.from(bytes), at)?.ref.equals(ref)) return false
  }
  return true
}

async function readAt(
  segments: Segments,
  { segment, offset }: Position,
  length: number,
): Promise<Uint8Array | undefined> {
  if (length > MAX_BLOCK_BYTES || !segments.has(segment)) return undefined
  try {
    const bytes = await segments.use(segment, (file) => file.read(offset, length))
    return bytes.length === length ? bytes : undefined
  } catch (error) {
    if (isMediumFault(error)) return undefined
    throw error
  }
}
