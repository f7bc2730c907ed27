import type { StorageFile } from '@shoal/core'
import { isMediumFault } from '../folder/files.ts'
import { decodeHeader, HEADER_BYTES, MAGIC, type Header, type Position } from './record.ts'

const WINDOW_BYTES = 1024 * 1024
const SECTOR_BYTES = 4096

interface ScannedRecord {
  readonly header: Header
  readonly position: Position
}

/** The sound records of a segment from `start` on. Damage costs only the records that it touches. */
export async function* scanSegment(file: StorageFile, start: Position): AsyncGenerator<ScannedRecord> {
  const window = new ReadWindow(file, await file.size())
  for await (const record of walk(window, start, Infinity)) {
    const { kind, ref, payloadBytes } = record.header
    const ahead = await window.from(record.position.offset + HEADER_BYTES, payloadBytes)
    if (kind === 'terms' || ref.names(ahead.subarray(0, payloadBytes))) yield record
  }
}

/** The records with a sound header that start from `start` on and before `endOffset`. Payloads are not checked. */
export async function* scanHeaders(
  file: StorageFile,
  start: Position,
  endOffset: number,
): AsyncGenerator<ScannedRecord> {
  yield* walk(new ReadWindow(file, await file.size()), start, endOffset)
}

async function* walk(window: ReadWindow, start: Position, endOffset: number): AsyncGenerator<ScannedRecord> {
  for (let { offset } = start; offset < endOffset && offset + HEADER_BYTES <= window.sizeBytes;) {
    const position = { segment: start.segment, offset }
    const ahead = await window.from(offset, HEADER_BYTES)
    const header = decodeHeader(ahead.subarray(0, HEADER_BYTES), position)
    if (header === undefined) {
      const nextMagic = ahead.indexOf(MAGIC, 1)
      offset += nextMagic > 0 ? nextMagic : Math.max(1, ahead.length - MAGIC.length)
      continue
    }
    yield { header, position }
    offset += HEADER_BYTES + header.payloadBytes
  }
}

/** Reads a file forwards in large pieces. */
class ReadWindow {
  readonly sizeBytes: number
  readonly #file: StorageFile
  #offset = 0
  #bytes: Uint8Array = new Uint8Array()

  constructor(file: StorageFile, sizeBytes: number) {
    this.#file = file
    this.sizeBytes = sizeBytes
  }

  /** At least `minBytes` from `offset` on, unless the file ends first. */
  async from(offset: number, minBytes: number): Promise<Buffer> {
    if (offset + minBytes > this.#offset + this.#bytes.length) {
      this.#offset = offset
      this.#bytes = await this.#read(offset, Math.min(minBytes + WINDOW_BYTES, this.sizeBytes - offset))
    }
    return Buffer.from(this.#bytes.buffer, this.#bytes.byteOffset, this.#bytes.length).subarray(offset - this.#offset)
  }

  /** Unreadable sectors come back as zeros, which no checksum takes for a record. */
  async #read(offset: number, length: number): Promise<Uint8Array> {
    try {
      return await this.#file.read(offset, length)
    } catch (error) {
      if (!isMediumFault(error)) throw error
      const bytes = new Uint8Array(length)
      if ((offset % SECTOR_BYTES) + length <= SECTOR_BYTES) return bytes
      for (let done = 0; done < length;) {
        const pieceBytes = Math.min(SECTOR_BYTES - ((offset + done) % SECTOR_BYTES), length - done)
        bytes.set(await this.#read(offset + done, pieceBytes), done)
        done += pieceBytes
      }
      return bytes
    }
  }
}
