import { firstIndex } from '@shoal/core'
import type { Cursor, Stored } from './cursor.ts'
import { PAST_ALL_KEYS } from './key-ranges.ts'

const MAX_CHUNK_KEYS = 256
const SLAB_BYTES = 16 * 1024
/** A string's header, a map's entry, a place in a chunk and a typed array. */
const ENTRY_OVERHEAD_BYTES = 180

/** Changes that are only in memory. */
export class Overlay {
  readonly #values = new Map<string, Stored>()
  /** The keys in order, cut into chunks so that an insertion moves few. No chunk is empty. */
  readonly #chunks: string[][] = []
  #slab = new Uint8Array()
  #slabUsedBytes = 0
  #sizeBytes = 0

  /** A replaced value still counts, since its slab may live on. */
  get sizeBytes(): number {
    return this.#sizeBytes
  }

  get(key: string): Stored | undefined {
    return this.#values.get(key)
  }

  /** Copies `value`. */
  set(key: string, value: Stored): void {
    const keyCount = this.#values.size
    this.#values.set(key, value && this.#copy(value))
    this.#sizeBytes += value?.length ?? 0
    if (this.#values.size === keyCount) return
    this.#sizeBytes += key.length + ENTRY_OVERHEAD_BYTES
    this.#insert(key)
  }

  absorb(newer: Overlay): void {
    for (const [key, value] of newer.#values) this.set(key, value)
  }

  /** Valid until the next `set`. */
  cursor(start: string): Cursor {
    let [chunk, place] = this.#find(start)
    const cursor = {
      key: PAST_ALL_KEYS,
      value: undefined as Stored | undefined,
      advance: (): void => {
        if (place === this.#chunks[chunk]?.length) [chunk, place] = [chunk + 1, 0]
        cursor.key = this.#chunks[chunk]?.[place++] ?? PAST_ALL_KEYS
        cursor.value = this.#values.get(cursor.key)
      },
    }
    cursor.advance()
    return cursor
  }

  /** Small values share slabs, because a buffer of its own costs more than such a value. */
  #copy(value: Uint8Array): Uint8Array {
    if (value.length > SLAB_BYTES / 8) return new Uint8Array(value)
    if (this.#slabUsedBytes + value.length > this.#slab.length) {
      this.#slab = new Uint8Array(SLAB_BYTES)
      this.#slabUsedBytes = 0
    }
    this.#slab.set(value, this.#slabUsedBytes)
    return this.#slab.subarray(this.#slabUsedBytes, (this.#slabUsedBytes += value.length))
  }

  #insert(key: string): void {
    const [chunk, place] = this.#find(key)
    const keys = (this.#chunks[chunk] ??= [])
    keys.splice(place, 0, key)
    if (keys.length > MAX_CHUNK_KEYS) this.#chunks.splice(chunk + 1, 0, keys.splice(MAX_CHUNK_KEYS / 2))
  }

  /** Where `key` is, or belongs. */
  #find(key: string): [chunk: number, place: number] {
    const chunk = Math.max(0, firstIndex(this.#chunks, (keys) => (keys[0] as string) > key) - 1)
    return [chunk, firstIndex(this.#chunks[chunk] ?? [], (other) => other >= key)]
  }
}
