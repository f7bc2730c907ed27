/** Inside the table a key is text, one character a byte, which the engine compares and hashes quickly. */
import { firstIndex } from '@shoal/core'

/** The keys with `start` ≤ key < `end`. */
export interface KeyRange {
  readonly start: string
  readonly end: string
}

/** No byte is as high as this character. */
export const PAST_ALL_KEYS = '\u0100'
export const ALL_KEYS: KeyRange = { start: '', end: PAST_ALL_KEYS }

export function keyBytes(key: string): Uint8Array {
  const bytes = new Uint8Array(key.length)
  for (let i = 0; i < key.length; i++) bytes[i] = key.charCodeAt(i)
  return bytes
}

export function intersection(a: KeyRange, b: KeyRange): KeyRange {
  return { start: a.start > b.start ? a.start : b.start, end: a.end < b.end ? a.end : b.end }
}

/** An immutable set of keys, as sorted ranges of which no two touch. */
export class KeyRanges {
  readonly list: readonly KeyRange[]

  constructor(list: readonly KeyRange[] = []) {
    this.list = list
  }

  has(key: string): boolean {
    const range = this.#firstEndingAfter(key)
    return range !== undefined && range.start <= key
  }

  covers({ start, end }: KeyRange): boolean {
    const range = this.#firstEndingAfter(start)
    return start >= end || (range !== undefined && range.start <= start && end <= range.end)
  }

  overlaps({ start, end }: KeyRange): boolean {
    const range = this.#firstEndingAfter(start)
    return range !== undefined && range.start < end
  }

  /** The same object, if that adds no key. */
  with(added: KeyRange): KeyRanges {
    if (this.covers(added)) return this
    const first = firstIndex(this.list, ({ end }) => end >= added.start)
    const past = firstIndex(this.list, ({ start }) => start > added.end)
    let { start, end } = added
    for (const touched of this.list.slice(first, past)) {
      if (touched.start < start) start = touched.start
      if (touched.end > end) end = touched.end
    }
    return new KeyRanges(this.list.toSpliced(first, past - first, { start, end }))
  }

  #firstEndingAfter(key: string): KeyRange | undefined {
    return this.list[firstIndex(this.list, ({ end }) => end > key)]
  }
}
