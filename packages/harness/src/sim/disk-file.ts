import { randomBytes, randomInt, type Random } from '@shoal/core'

/** A write or a truncation that has not been synced, with what it takes to undo and to redo it. */
interface Change {
  readonly offset: number
  readonly before: Uint8Array
  readonly sizeBefore: number
  readonly written: Uint8Array
  readonly sizeAfter: number
}

const NOTHING = new Uint8Array()

/** The content of a simulated file, and how much of it a power cut could take. */
export class DiskFile {
  /** Zero from `#sizeBytes` on. */
  #buffer = NOTHING
  #sizeBytes = 0
  #unsynced: Change[] = []
  #changeCount = 0

  get sizeBytes(): number {
    return this.#sizeBytes
  }

  /** How many changes were ever made. */
  get changeCount(): number {
    return this.#changeCount
  }

  read(offset: number, length: number): Uint8Array {
    return this.#buffer.slice(offset, Math.min(offset + length, this.#sizeBytes))
  }

  /** The content without a copy; with `synced`, only as far as no power cut can change it. */
  view(synced: boolean): Buffer {
    const end = Math.min(this.#sizeBytes, ...(synced ? this.#unsynced.map(({ offset }) => offset) : []))
    return Buffer.from(this.#buffer.buffer, this.#buffer.byteOffset, end)
  }

  /** Keeps `bytes`. */
  write(offset: number, bytes: Uint8Array): void {
    this.#change(offset, bytes.length, bytes, Math.max(this.#sizeBytes, offset + bytes.length))
  }

  truncate(sizeBytes: number): void {
    this.#change(sizeBytes, Infinity, NOTHING, sizeBytes)
  }

  /** Makes the first `changeCount` changes durable. */
  sync(changeCount = this.#changeCount): void {
    this.#unsynced.splice(0, this.#unsynced.length - (this.#changeCount - changeCount))
  }

  flipBit(offset: number, bit: number): void {
    this.#buffer[offset] = (this.#buffer[offset] ?? 0) ^ (1 << bit)
  }

  /** Keeps the unsynced changes up to a random one, and tears that one. */
  crash(random: Random): void {
    const changes = this.#unsynced.splice(0)
    if (changes.length === 0) return
    const kept = changes.slice(0, randomInt(random, changes.length + 1))
    for (const { offset, before, sizeBefore } of changes.toReversed()) this.#set(offset, before, sizeBefore)
    const last = kept.pop()
    for (const { offset, written, sizeAfter } of kept) this.#set(offset, written, sizeAfter)
    if (last === undefined) return
    const remains = torn(last.written, random)
    const sizeBytes = Math.min(last.sizeAfter, Math.max(last.sizeBefore, last.offset + remains.length))
    this.#set(last.offset, remains, sizeBytes)
  }

  #change(offset: number, replacedBytes: number, written: Uint8Array, sizeAfter: number): void {
    const before = this.read(offset, replacedBytes)
    this.#unsynced.push({ offset, before, sizeBefore: this.#sizeBytes, written, sizeAfter })
    this.#changeCount++
    this.#set(offset, written, sizeAfter)
  }

  #set(offset: number, bytes: Uint8Array, sizeBytes: number): void {
    if (sizeBytes > this.#buffer.length) {
      const larger = new Uint8Array(Math.max(sizeBytes, Math.ceil(1.5 * this.#buffer.length)))
      larger.set(this.#buffer)
      this.#buffer = larger
    }
    if (bytes.length > 0) this.#buffer.set(bytes, offset)
    this.#buffer.fill(0, sizeBytes, this.#sizeBytes)
    this.#sizeBytes = sizeBytes
  }
}

/** What a power cut leaves of a write: all of it, its start, or its length with zeros or noise somewhere inside. */
function torn(bytes: Uint8Array, random: Random): Uint8Array {
  const start = randomInt(random, bytes.length)
  const length = 1 + randomInt(random, bytes.length - start)
  const remains = new Uint8Array(bytes)
  const fate = randomInt(random, 4)
  if (fate === 0) return remains.subarray(0, start)
  if (fate === 1) remains.fill(0, start, start + length)
  if (fate === 2 && bytes.length > 0) remains.set(randomBytes(random, length), start)
  return remains
}
