/** Keeps a filling disk usable: blocks are turned away early, and a file is given up if others take the rest. */
import { randomBytes } from 'node:crypto'
import { statfsSync } from 'node:fs'
import { rm, stat, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { systemCodeOf, type Room } from '@shoal/core'
import { FILE_MODE, unlessMissing, type Lock } from './files.ts'

const MIB = 1024 * 1024
const MAX_RESERVE_BYTES = 16 * MIB
const MAX_SEGMENT_BYTES = 256 * MIB
const TEND_MS = 500
const FRESH_FOR_MS = 10

/** Gives a disk's size, and what this user may still write to it. */
export type Gauge = (path: string) => { readonly diskBytes: number; readonly freeBytes: number }

export class Reserve implements Room {
  readonly segmentBytes: number
  readonly #root: string
  readonly #path: string
  readonly #gauge: Gauge
  readonly #sizeBytes: number
  #seen = { atMs: -Infinity, freeBytes: Infinity }
  #lock: Lock | undefined
  #timer: NodeJS.Timeout | undefined
  #tending: Promise<void> | undefined

  constructor(root: string, gauge: Gauge = systemGauge) {
    const { diskBytes } = gauge(root)
    this.#root = root
    this.#path = join(root, 'reserve')
    this.#gauge = gauge
    this.#sizeBytes = Math.min(MAX_RESERVE_BYTES, Math.floor(diskBytes / 16))
    this.segmentBytes = Math.min(MAX_SEGMENT_BYTES, Math.ceil(diskBytes / 64))
  }

  /** The margin is wider than the file, so blocks never get the room that giving it up has made. */
  get forBlocksBytes(): number {
    return this.#freeBytes - this.segmentBytes - 2 * this.#sizeBytes
  }

  get forCompactionBytes(): number {
    return this.#freeBytes - this.#sizeBytes / 4
  }

  start(lock: Lock): void {
    this.#lock = lock
    this.#timer = setInterval(() => {
      this.#tending ??= this.tend().finally(() => (this.#tending = undefined))
    }, TEND_MS).unref()
  }

  async stop(): Promise<void> {
    clearInterval(this.#timer)
    await this.#tending
  }

  /** Gives the file up, or makes it, as the disk requires. */
  async tend(): Promise<void> {
    try {
      this.#lock?.check()
      await this.releaseIfNeeded()
      if (this.#freeBytes < 3 * this.#sizeBytes) return
      if ((await unlessMissing(stat(this.#path)))?.size !== this.#sizeBytes)
        await writeFile(this.#path, noise(this.#sizeBytes), { mode: FILE_MODE })
    } catch (error) {
      // The next turn tries again, and a disk that is failing shows in the writes that matter. So does a lost lock.
      if (systemCodeOf(error) === undefined) throw error
    }
  }

  async releaseIfNeeded(): Promise<void> {
    if (this.#freeBytes >= this.#sizeBytes) return
    await rm(this.#path, { force: true })
    this.#seen.atMs = -Infinity
  }

  get #freeBytes(): number {
    const atMs = performance.now()
    if (atMs - this.#seen.atMs > FRESH_FOR_MS) this.#seen = { atMs, freeBytes: this.#gauge(this.#root).freeBytes }
    return this.#seen.freeBytes
  }
}

function systemGauge(path: string): ReturnType<Gauge> {
  try {
    const { blocks, bavail, bsize } = statfsSync(path)
    if (blocks > 0) return { diskBytes: blocks * bsize, freeBytes: bavail * bsize }
  } catch (error) {
    if (systemCodeOf(error) === undefined) throw error
  }
  // A file system that will not say is full only when it refuses a write.
  return { diskBytes: Infinity, freeBytes: Infinity }
}

/** Zeros would take no room on a file system that compresses. */
function* noise(sizeBytes: number): Generator<Uint8Array> {
  for (let leftBytes = sizeBytes; leftBytes > 0; leftBytes -= MIB) yield randomBytes(Math.min(MIB, leftBytes))
}
