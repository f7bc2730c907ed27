import type { StorageFile } from '@shoal/core'
import { decodeHeader, HEADER_BYTES, MAGIC, type Header, type Position } from './record.ts'
import { isMediumFault } from './segments.ts'

const WINDOW_BYTES = 1024 * 1024
const SECTOR_BYTES = 4096

export interface ScannedRecord {
  readonly header: Header
  readonly position: Position
}

/** The sound records of a segment from `start` on. Damage costs only the records that it touches. */
export async function* scanSegment(file: StorageFile, start: Position): AsyncGenerator<ScannedRecord> {
  const sizeBytes = await file.size()
  const window = new ReadWindow(file, sizeBytes)
  for (let { offset } = start; offset + HEADER_BYTES <= sizeBytes;) {
    const position = { segment: start.segment, offset }
    const ahead = await window.from(offset, HEADER_BYTES)
    const header = decodeHeader(ahead.subarray(0, HEADER_BYTES), position)
    if (header === undefined) {
      const nextMagic = ahead.indexOf(MAGIC, 1)
      offset += nextMagic > 0 ? nextMagic : Math.max(1, ahead.length - MAGIC.length)
      continue
    }
    const payload = (await window.from(offset + HEADER_BYTES, header.payloadBytes)).subarray(0, header.payloadBytes)
    if (header.kind === 'terms' || header.ref.names(payload)) yield { header, position }
    offset += HEADER_BYTES + header.payloadBytes
  }
}

/** Reads a file forwards in large pieces. */
class ReadWindow {
  readonly #file: StorageFile
  readonly #sizeBytes: number
  #offset = 0
  #bytes: Uint8Array = new Uint8Array()

  constructor(file: StorageFile, sizeBytes: number) {
    this.#file = file
    this.#sizeBytes = sizeBytes
  }

  /** At least `minBytes` from `offset` on, unless the file ends first. */
  async from(offset: number, minBytes: number): Promise<Buffer> {
    if (offset + minBytes > this.#offset + this.#bytes.length) {
      this.#offset = offset
      this.#bytes = await this.#read(offset, Math.min(minBytes + WINDOW_BYTES, this.#sizeBytes - offset))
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
