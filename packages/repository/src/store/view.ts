/** The records that one piece of work reads. They come from the cache, and are then checked together. */
import { pagesOf } from '@shoal/core'
import type { Comparison, KnownRecord, Requirement } from '@shoal/names'
import { absent, copyOf, type Copy, type RecordCache } from './cache.ts'
import type { Key } from './layout.ts'

const MAX_COMPARED = 1000
/** Up to so many records are checked along with each miss, which spares the check at the end. */
const MAX_CHECKED_IN_PASSING = 64

type Compare = (known: readonly KnownRecord[]) => Promise<Comparison>

export class View {
  readonly #cache: RecordCache
  readonly #compare: Compare
  readonly #held = new Map<string, Copy>()
  readonly #used = new Set<string>()
  #batch: { keys: Set<string>; loaded: Promise<void> } | undefined
  #lastLoad: Promise<unknown> = Promise.resolve()
  /** The space's record stamp, as last heard since the caller's operation began. */
  stamp: number | undefined
  /** Something that the work has read was not current, so it must run again. */
  wasStale = false

  constructor(cache: RecordCache, compare: Compare, stamp: number | undefined) {
    this.#cache = cache
    this.#compare = compare
    this.stamp = stamp
  }

  async get<T>(key: Key<T>): Promise<T | undefined> {
    const copy = this.#held.get(key) ?? this.#cache.get(key)
    if (copy) this.#held.set(key, copy)
    else await this.#load(key)
    this.#used.add(key)
    return this.#held.get(key)?.value as T | undefined
  }

  /** For a key that is next to sure to be free: the check will tell, and no round trip is spent on it before. */
  getUnlikely<T>(key: Key<T>): Promise<T | undefined> {
    if (!this.#held.has(key)) this.#held.set(key, absent(key))
    return this.get(key)
  }

  /** Starts another run of the work. */
  rewind(): void {
    this.#used.clear()
    this.wasStale = false
  }

  /** They hold if all that the work has read is still so. */
  conditions(): Requirement[] {
    return [...this.#used].map((key) => ({ key, record: true, version: this.#held.get(key)?.version ?? 0 }))
  }

  /** Unless this sets `wasStale`, there was a moment at which all that the work has read was current. */
  async check(): Promise<void> {
    if ([...this.#used].some((key) => this.#held.get(key)?.asOf !== this.stamp)) await this.refresh()
  }

  refresh(): Promise<void> {
    return this.#fetch([...this.#used])
  }

  /** Misses that come while a query is out share the next one. */
  #load(key: string): Promise<void> {
    if (!this.#batch) {
      const keys = new Set<string>()
      const run = (): Promise<void> => {
        this.#batch = undefined
        const others = this.#used.size <= MAX_CHECKED_IN_PASSING ? this.#used : []
        return this.#fetch([...new Set([...others, ...[...keys].filter((each) => !this.#held.has(each))])])
      }
      this.#batch = { keys, loaded: this.#lastLoad.then(run, run) }
      this.#lastLoad = this.#batch.loaded
    }
    this.#batch.keys.add(key)
    return this.#batch.loaded
  }

  async #fetch(keys: readonly string[]): Promise<void> {
    for (let rest of pagesOf(keys, MAX_COMPARED)) {
      while (rest.length > 0) {
        const known = rest.map((key) => this.#held.get(key) ?? absent(key))
        const { items, compared, recordStamp } = await this.#compare(known)
        const differing = new Map(items.map((item) => [item.key, item]))
        this.stamp = recordStamp
        for (const old of known.slice(0, compared)) {
          const item = differing.get(old.key)
          if (item && this.#used.has(old.key)) this.wasStale = true
          const copy = item ? copyOf(item, recordStamp) : { ...old, asOf: recordStamp }
          this.#held.set(old.key, copy)
          this.#cache.put(copy)
        }
        rest = rest.slice(compared)
      }
    }
  }
}
