/** Records as this process last saw them. Any may be stale: a `View` has them checked before they count. */
import type { Item, KnownRecord } from '@shoal/names'
import { LRUCache } from 'lru-cache'
import { decode, keys } from './layout.ts'

const MAX_CACHED_BYTES = 16 * 1024 * 1024
const ENTRY_BYTES = 200

export interface Copy extends KnownRecord {
  readonly value: unknown
  readonly sizeBytes: number
  /** The space's record stamp when this was last known to be current. */
  readonly asOf: number
}

export function copyOf({ key, version, timeMs, data }: KnownRecord & Pick<Item, 'data'>, asOf: number): Copy {
  const sizeBytes = ENTRY_BYTES + key.length + (data?.length ?? 0)
  return { key, version, timeMs, value: data && decode(key, data), sizeBytes, asOf }
}

export function absent(key: string): Copy {
  return copyOf({ key, version: 0, timeMs: 0, data: undefined }, -1)
}

export class RecordCache {
  readonly #copies = new LRUCache<string, Copy>({
    maxSize: MAX_CACHED_BYTES,
    sizeCalculation: (copy) => copy.sizeBytes,
  })
  /** When the marker was written. Another time means another space of this name, whose stamps start again. */
  foundedMs: number | undefined

  get(key: string): Copy | undefined {
    return this.#copies.get(key)
  }

  put(copy: Copy): void {
    if (copy.key === keys.marker && copy.timeMs !== this.foundedMs) {
      this.#copies.clear()
      this.foundedMs = copy.timeMs
    }
    this.#copies.set(copy.key, copy)
  }
}
