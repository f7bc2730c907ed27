/** One file of the write-ahead log: a header, then numbered batches. docs/formats.md has the layout. */
import { crc32 } from 'node:zlib'
import { requireVersion } from '@shoal/core'

const FORMAT_VERSION = 1
const MAGIC = Buffer.from([0xf1, 0x53, 0x48, 0x57])
const NUMBER_BYTES = 6
const AT = { checksum: 4, size: 8, number: 12, payload: 18 }

/** The header is rewritten in place, so it shares no sector with a batch. */
export const FIRST_BATCH_OFFSET = 4096

/** Kept apart from the batches, so that the loss of the last ones shows. */
export interface Header {
  /** The batches up to this one may have been synced. */
  readonly written: number
  /** Those up to this one were. */
  readonly synced: number
}

export interface Batch {
  readonly number: number
  readonly payload: Uint8Array
}

export interface WalFile {
  readonly header: Header | undefined
  /** The sound ones, those after a bad one too. */
  readonly batches: readonly Batch[]
  /** Where the last of those ends. */
  readonly end: number
  /** Whether only zeros follow that. */
  readonly endsCleanly: boolean
}

export function encodeHeader(file: number, { written, synced }: Header): Uint8Array[] {
  const payload = Buffer.alloc(1 + NUMBER_BYTES, FORMAT_VERSION)
  payload.writeUIntBE(synced, 1, NUMBER_BYTES)
  return encodeBatch(file, 0, { number: written, payload })
}

export function encodeBatch(file: number, offset: number, { number, payload }: Batch): Uint8Array[] {
  const frame = Buffer.alloc(AT.payload)
  frame.set(MAGIC)
  frame.writeUInt32BE(payload.length, AT.size)
  frame.writeUIntBE(number, AT.number, NUMBER_BYTES)
  frame.writeUInt32BE(crc32(payload, crc32(frame.subarray(AT.size), seedOf(file, offset))), AT.checksum)
  return [frame, payload]
}

export function decodeFile(file: number, content: Uint8Array): WalFile {
  const bytes = Buffer.from(content.buffer, content.byteOffset, content.length)
  const header = headerIn(file, bytes)
  const batches: Batch[] = []
  let end = FIRST_BATCH_OFFSET
  for (let offset = end; offset >= 0 && offset < bytes.length;) {
    const batch = batchAt(file, bytes, offset)
    if (batch) {
      batches.push(batch)
      offset = end = offset + AT.payload + batch.payload.length
    } else offset = bytes.indexOf(MAGIC, offset + 1)
  }
  const rest = bytes.subarray(end)
  return { header, batches, end, endsCleanly: end <= bytes.length && rest.equals(Buffer.alloc(rest.length)) }
}

function headerIn(file: number, bytes: Buffer): Header | undefined {
  const found = batchAt(file, bytes, 0)
  if (found === undefined) return undefined
  const payload = Buffer.from(found.payload)
  requireVersion('the write-ahead log', payload.readUInt8(), FORMAT_VERSION)
  return { written: found.number, synced: payload.readUIntBE(1, NUMBER_BYTES) }
}

function batchAt(file: number, bytes: Buffer, offset: number): Batch | undefined {
  const rest = bytes.subarray(offset)
  if (rest.length < AT.payload || !MAGIC.equals(rest.subarray(0, MAGIC.length))) return undefined
  const end = AT.payload + rest.readUInt32BE(AT.size)
  if (end > rest.length) return undefined
  if (crc32(rest.subarray(AT.size, end), seedOf(file, offset)) !== rest.readUInt32BE(AT.checksum)) return undefined
  return { number: rest.readUIntBE(AT.number, NUMBER_BYTES), payload: rest.subarray(AT.payload, end) }
}

/** A checksum covers its place too, so a batch that was moved, or that a user has stored, is not taken for one. */
function seedOf(file: number, offset: number): number {
  return crc32(`${file} ${offset}`)
}
