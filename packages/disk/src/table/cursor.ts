import { PAST_ALL_KEYS } from './key-ranges.ts'

/** A value, or null for a tombstone: a deletion that hides the key's older values. */
export type Stored = Uint8Array | null

/** A place in a sorted sequence of entries. */
export interface Cursor {
  /** `PAST_ALL_KEYS` at the end. */
  readonly key: string
  /** Undefined before a page that has not been read. Then `key` is only the least that the next entry can have. */
  readonly value: Stored | undefined
  advance(): void
}

/** Gives each key below `end` once, with its newest value. It reads a page only when no key can come before it. */
export class MergingCursor {
  key = PAST_ALL_KEYS
  value: Stored = null
  readonly #newestFirst: readonly Cursor[]
  readonly #end: string

  constructor(newestFirst: readonly Cursor[], end: string) {
    this.#newestFirst = newestFirst
    this.#end = end
  }

  /** Moves to the next entry, or at first to the first. False if there is none. */
  next(): boolean {
    for (;;) {
      let least: Cursor | undefined
      for (const cursor of this.#newestFirst) if (cursor.key < (least?.key ?? this.#end)) least = cursor
      if (least === undefined) return false
      const { key, value } = least
      least.advance()
      if (value === undefined || key === this.key) continue
      this.key = key
      this.value = value
      return true
    }
  }
}
