/**
 * What an operation keeps once it has shown itself to be a scan of far more than the cache holds: its latest blocks, and
 * as bytes those that it fetches ahead. Decoded nodes then die young, where a stay in the cache would fill V8's old generation.
 */
import type { Entry } from '../form/entry.ts'

const LATEST_BLOCKS = 16
const MAX_WAITING_BLOCKS = 256

/** Undefined stands for a failure. */
type Fetch = Promise<Uint8Array | undefined>

/** A map's discarded tables keep its old values alive until a full collection, so no block is directly in a map. */
export class LongScan {
  readonly #latest: { key: string; entries: readonly Entry[] }[] = []
  readonly #waiting = new Map<string, Fetch[]>()
  #kept = 0

  peek(key: string): readonly Entry[] | undefined {
    return this.#latest.find((block) => block.key === key)?.entries
  }

  keep(key: string, entries: readonly Entry[]): void {
    this.#latest[this.#kept++ % LATEST_BLOCKS] = { key, entries }
  }

  isWaiting(key: string): boolean {
    return this.#waiting.has(key)
  }

  wait(key: string, bytes: Fetch): void {
    const [oldest = key] = this.#waiting.set(key, [bytes]).keys()
    if (this.#waiting.size > MAX_WAITING_BLOCKS) void this.take(oldest)
  }

  take(key: string): Fetch | undefined {
    const bytes = this.#waiting.get(key)?.pop()
    this.#waiting.delete(key)
    return bytes
  }
}
