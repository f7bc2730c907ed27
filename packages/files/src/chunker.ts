/** FastCDC. Every constant here is part of the format: changing one changes the refs of files. */

import { createHash } from 'node:crypto'
import { piecesOf, type ByteSource, type ContentKey } from '@shoal/core'

export const MIN_CHUNK_BYTES = 512 * 1024
export const MAX_CHUNK_BYTES = 2 * 1024 * 1024
/** A cut is hard to find before this length and easy after it, which keeps chunks close to 1 MiB. */
const NORMAL_CHUNK_BYTES = 768 * 1024
const HARD_MASK = -1 << (32 - 21)
const EASY_MASK = -1 << (32 - 18)
/** A byte has been shifted out of the hash after this many more. */
const WINDOW_BYTES = 32

const GEAR = Int32Array.from({ length: 256 }, (_, byte) =>
  createHash('sha256').update(`shoal gear ${byte}`).digest().readInt32BE(0),
)

/** Cuts `source` where its content says, however it arrives. Each chunk is a copy; no content is one empty chunk. */
export async function* chunksOf(source: ByteSource, key?: ContentKey): AsyncGenerator<Uint8Array> {
  const gear = key ? gearOf(key) : GEAR
  const pending = new PendingBytes()
  let empty = true
  for await (const piece of piecesOf(source)) {
    let rest = typeof piece === 'string' ? Buffer.from(piece) : piece
    while (rest.length > 0) {
      empty = false
      rest = pending.fill(rest)
      if (pending.length === MAX_CHUNK_BYTES) yield pending.takeChunk(gear)
    }
  }
  if (empty) yield new Uint8Array()
  while (pending.length > 0) yield pending.takeChunk(gear)
}

/** Chunk sizes show through encryption. With the public table, they would tell a known file from all others. */
function gearOf(key: ContentKey): Int32Array {
  const table = new DataView(key.derive('gear', GEAR.byteLength).buffer)
  return GEAR.map((_, byte) => table.getInt32(byte * GEAR.BYTES_PER_ELEMENT))
}

/** Bytes that are not in a chunk yet: at most the largest chunk's worth. */
class PendingBytes {
  length = 0
  #buffer = new Uint8Array()

  /** Copies in what fits, and gives back the rest. */
  fill(bytes: Uint8Array): Uint8Array {
    const fitting = bytes.subarray(0, MAX_CHUNK_BYTES - this.length)
    const neededBytes = this.length + fitting.length
    if (neededBytes > this.#buffer.length) {
      // It grows on demand, because most files are small.
      const larger = new Uint8Array(Math.min(MAX_CHUNK_BYTES, Math.max(neededBytes, 4 * this.length)))
      larger.set(this.#buffer)
      this.#buffer = larger
    }
    this.#buffer.set(fitting, this.length)
    this.length = neededBytes
    return bytes.subarray(fitting.length)
  }

  takeChunk(gear: Int32Array): Uint8Array {
    const chunk = this.#buffer.slice(0, chunkLength(gear, this.#buffer, this.length))
    this.#buffer.copyWithin(0, chunk.length, this.length)
    this.length -= chunk.length
    return chunk
  }
}

function chunkLength(gear: Int32Array, bytes: Uint8Array, length: number): number {
  return (
    findCut(gear, bytes, MIN_CHUNK_BYTES, Math.min(length, NORMAL_CHUNK_BYTES), HARD_MASK) ??
    findCut(gear, bytes, NORMAL_CHUNK_BYTES, length, EASY_MASK) ??
    length
  )
}

/** The first position in [`from`, `to`) where the hash of the window before it has no bit of `mask`. */
function findCut(gear: Int32Array, bytes: Uint8Array, from: number, to: number, mask: number): number | undefined {
  let hash = 0
  for (let at = from - WINDOW_BYTES; at < to; at++) {
    if ((hash & mask) === 0 && at >= from) return at
    hash = ((hash << 1) + (gear[bytes[at] ?? 0] ?? 0)) | 0
  }
  return undefined
}
