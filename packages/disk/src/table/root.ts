/**
 * The root says what the table is. It is a CRC-32 of the rest, the format's version, the length of the manifest, the
 * manifest as deflated JSON, and the deflated note, if there is one.
 */
import { crc32, deflateRawSync, inflateRawSync } from 'node:zlib'
import { requireVersion } from '@shoal/core'
import { KeyRanges, type KeyRange } from './key-ranges.ts'
import type { Run } from './run-file.ts'

const VERSION = 1
const HEADER = { versionAt: 4, manifestBytesAt: 8, sizeBytes: 12 }

export interface Root {
  /** Rises with every root that is written. */
  readonly generation: number
  /** Newest first. None is empty. */
  readonly runs: readonly Run[]
  readonly dropped: KeyRanges
  readonly note: Note | undefined
}

/** The owner's bytes. Every step of a merge writes them again, so they are deflated only once. */
interface Note {
  readonly bytes: Uint8Array
  readonly deflated: Uint8Array
}

interface Manifest extends Pick<Root, 'generation' | 'runs'> {
  readonly dropped: readonly KeyRange[]
}

export const EMPTY_ROOT: Root = { generation: 0, runs: [], dropped: new KeyRanges(), note: undefined }

export function noteOf(bytes: Uint8Array): Note {
  return { bytes: new Uint8Array(bytes), deflated: deflateRawSync(bytes, { level: 1 }) }
}

export function encodeRoot({ generation, runs, dropped, note }: Root): Uint8Array {
  const manifest = deflateRawSync(JSON.stringify({ generation, runs, dropped: dropped.list } satisfies Manifest))
  const bytes = Buffer.concat([Buffer.alloc(HEADER.sizeBytes), manifest, note?.deflated ?? new Uint8Array()])
  bytes.writeUInt32BE(VERSION, HEADER.versionAt)
  bytes.writeUInt32BE(manifest.length, HEADER.manifestBytesAt)
  bytes.writeUInt32BE(crc32(bytes.subarray(HEADER.versionAt)))
  return bytes
}

/** Undefined if the bytes are damaged. */
export function decodeRoot(path: string, stored: Uint8Array): Root | undefined {
  const bytes = Buffer.from(stored.buffer, stored.byteOffset, stored.length)
  if (bytes.length <= HEADER.sizeBytes || bytes.readUInt32BE() !== crc32(bytes.subarray(HEADER.versionAt)))
    return undefined
  requireVersion(path, bytes.readUInt32BE(HEADER.versionAt), VERSION)
  const noteAt = HEADER.sizeBytes + bytes.readUInt32BE(HEADER.manifestBytesAt)
  const manifest = JSON.parse(inflateRawSync(bytes.subarray(HEADER.sizeBytes, noteAt)).toString()) as Manifest
  const deflated = bytes.subarray(noteAt)
  const note = deflated.length > 0 ? { bytes: new Uint8Array(inflateRawSync(deflated)), deflated } : undefined
  return { ...manifest, dropped: new KeyRanges(manifest.dropped), note }
}
