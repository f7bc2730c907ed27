/** A frame is a 32-bit big-endian length, then that many bytes. */

import { CorruptError } from '@shoal/core'
import { LARGE_PART_BYTES, type Encoded } from './encode.ts'

const LENGTH_BYTES = 4

/** Cuts a stream's chunks into frames. */
export class FrameReader {
  /** May change between one frame and the next. */
  maxFrameBytes: number
  #length = 0
  #lengthBytesRead = 0
  #frame: Uint8Array | undefined
  #filledBytes = 0

  constructor(maxFrameBytes: number) {
    this.maxFrameBytes = maxFrameBytes
  }

  /** Yields the frames that `chunk` completes. An oversized one is refused before any room is made for it. */
  *read(chunk: Uint8Array): Generator<Uint8Array> {
    for (let offset = 0; offset < chunk.length;) {
      if (this.#frame === undefined) {
        this.#length = this.#length * 256 + (chunk[offset++] ?? 0)
        if (++this.#lengthBytesRead < LENGTH_BYTES) continue
        this.#frame = this.#allocate()
      }
      const frame = this.#frame
      const piece = chunk.subarray(offset, offset + frame.length - this.#filledBytes)
      frame.set(piece, this.#filledBytes)
      offset += piece.length
      this.#filledBytes += piece.length
      if (this.#filledBytes < frame.length) return
      this.#frame = undefined
      this.#length = this.#lengthBytesRead = this.#filledBytes = 0
      yield frame
    }
  }

  #allocate(): Uint8Array {
    if (this.#length > this.maxFrameBytes) {
      throw new CorruptError(`the message has ${this.#length} bytes, over the limit of ${this.maxFrameBytes}`)
    }
    // Not a Buffer, whose `slice` shares memory: the byte fields of a message inherit the class of its frame.
    const { buffer, byteOffset, length } = Buffer.allocUnsafe(this.#length)
    return new Uint8Array(buffer, byteOffset, length)
  }
}

/** Holds frames until they can be sent. */
export class FrameQueue {
  #parts: Uint8Array[] = []
  #next = 0
  #sizeBytes = 0

  get sizeBytes(): number {
    return this.#sizeBytes
  }

  push({ parts, sizeBytes }: Encoded): void {
    const length = Buffer.allocUnsafe(LENGTH_BYTES)
    length.writeUInt32BE(sizeBytes)
    this.#parts.push(length)
    for (const part of parts) this.#parts.push(part)
    this.#sizeBytes += LENGTH_BYTES + sizeBytes
  }

  /** Removes the next bytes, at most `maxBytes`: a view of a large part, or a run of small parts joined. */
  take(maxBytes: number): Uint8Array {
    const run: Uint8Array[] = []
    let runBytes = 0
    for (let part = this.#parts[this.#next]; part && runBytes < maxBytes; part = this.#parts[this.#next]) {
      const large = part.length >= LARGE_PART_BYTES
      if (large && run.length > 0) break
      const room = maxBytes - runBytes
      const piece = part.length > room ? part.subarray(0, room) : part
      this.#parts[this.#next] = piece === part ? SENT : part.subarray(room)
      if (piece === part) this.#next++
      run.push(piece)
      runBytes += piece.length
      if (large) break
    }
    this.#sizeBytes -= runBytes
    if (this.#next * 2 >= this.#parts.length) {
      this.#parts = this.#parts.slice(this.#next)
      this.#next = 0
    }
    return run.length === 1 && run[0] ? run[0] : Buffer.concat(run, runBytes)
  }
}

/** Takes the place of a part that has gone out, so that its memory is free before the queue is compacted. */
const SENT = new Uint8Array()
