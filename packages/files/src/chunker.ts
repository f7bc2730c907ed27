/** FastCDC. Every constant here is part of the format: changing one changes the refs of files. */

import { piecesOf, sha256, type ByteSource, type ContentKey } from '@shoal/core'

export const MIN_CHUNK_BYTES = 512 * 1024
export const MAX_CHUNK_BYTES = 2 * 1024 * 1024
/** A cut is hard to find before this length and easy after it, which keeps chunks close to 1 MiB. */
const NORMAL_CHUNK_BYTES = 768 * 1024
const HARD_MASK = -1 << (32 - 21)
const EASY_MASK = -1 << (32 - 18)
/** A byte has been shifted out of the hash after this many more. */
const WINDOW_BYTES = 32
/** This one is no part of the format. */
const STEP_BYTES = 64 * 1024

const GEAR = Int32Array.from({ length: 256 }, (_, byte) => sha256(`shoal gear ${byte}`).readInt32BE(0))

/** Cuts `source` where its content says, however it arrives. Each chunk is a copy; no content is one empty chunk. */
export async function* chunksOf(source: ByteSource, key?: ContentKey): AsyncGenerator<Uint8Array> {
  const cutter = new Cutter(key ? gearOf(key) : GEAR)
  let empty = true
  for await (const piece of piecesOf(source)) {
    let rest = typeof piece === 'string' ? Buffer.from(piece) : piece
    while (rest.length > 0) {
      empty = false
      rest = cutter.fill(rest)
      const chunk = cutter.cut()
      if (chunk) yield chunk
    }
  }
  if (empty || cutter.length > 0) yield cutter.take(cutter.length)
}

/** Chunk sizes show through encryption. With the public table, they would tell a known file from all others. */
function gearOf(key: ContentKey): Int32Array {
  const table = new DataView(key.derive('gear', GEAR.byteLength).buffer)
  return GEAR.map((_, byte) => table.getInt32(byte * GEAR.BYTES_PER_ELEMENT))
}

/** Holds the bytes that are not in a chunk yet, and looks for the cut as they come, so a stalled source holds one chunk. */
class Cutter {
  length = 0
  readonly #gear: Int32Array
  #buffer = new Uint8Array()
  /** There is no cut before this. */
  #searched = MIN_CHUNK_BYTES

  constructor(gear: Int32Array) {
    this.#gear = gear
  }

  /** Copies some in, and gives back the rest. It takes too little to hold a second cut. */
  fill(bytes: Uint8Array): Uint8Array {
    const fitting = bytes.subarray(0, Math.min(STEP_BYTES, MAX_CHUNK_BYTES - this.length))
    const neededBytes = this.length + fitting.length
    if (neededBytes > this.#buffer.length) {
      // It grows on demand, because most files are small.
      const larger = new Uint8Array(Math.min(MAX_CHUNK_BYTES, Math.max(neededBytes, 2 * this.length)))
      larger.set(this.#buffer)
      this.#buffer = larger
    }
    this.#buffer.set(fitting, this.length)
    this.length = neededBytes
    return bytes.subarray(fitting.length)
  }

  cut(): Uint8Array | undefined {
    const [from, to] = [this.#searched, this.length]
    const found =
      findCut(this.#gear, this.#buffer, from, Math.min(to, NORMAL_CHUNK_BYTES), HARD_MASK) ??
      findCut(this.#gear, this.#buffer, Math.max(from, NORMAL_CHUNK_BYTES), to, EASY_MASK)
    this.#searched = Math.max(from, to)
    return found !== undefined || to === MAX_CHUNK_BYTES ? this.take(found ?? to) : undefined
  }

  take(length: number): Uint8Array {
    const chunk = this.#buffer.slice(0, length)
    this.#buffer.copyWithin(0, length, this.length)
    this.length -= length
    this.#searched = MIN_CHUNK_BYTES
    return chunk
  }
}

/** The first position in [`from`, `to`) where the hash of the window before it has no bit of `mask`. */
function findCut(gear: Int32Array, bytes: Uint8Array, from: number, to: number, mask: number): number | undefined {
  if (from >= to) return undefined
  let hash = 0
  for (let at = from - WINDOW_BYTES; at < from; at++) hash = rolled(hash, gear[bytes[at] ?? 0])
  let at = from
  // Four bytes at a time, up to the four that hold the cut, takes a third less time than the plain loop after it.
  for (const view = new DataView(bytes.buffer, bytes.byteOffset); at + 4 <= to; at += 4) {
    const word = view.getInt32(at, true)
    const first = rolled(hash, gear[word & 0xff])
    const second = rolled(first, gear[(word >>> 8) & 0xff])
    const third = rolled(second, gear[(word >>> 16) & 0xff])
    if ((hash & mask) === 0 || (first & mask) === 0 || (second & mask) === 0 || (third & mask) === 0) break
    hash = rolled(third, gear[word >>> 24])
  }
  for (; at < to; at++) {
    if ((hash & mask) === 0) return at
    hash = rolled(hash, gear[bytes[at] ?? 0])
  }
  return undefined
}

function rolled(hash: number, gear = 0): number {
  return ((hash << 1) + gear) | 0
}
