/** What the parts of an index share: its space, a cache of what never changes, and a way to let other work run. */
import { SingleFlight, sleep } from '@shoal/core'
import type { StoredValue } from '@shoal/names'
import { LRUCache } from 'lru-cache'
import type { Ports } from '../ports.ts'
import { damaged } from './format.ts'

const CACHE_BYTES = 64 * 1024 * 1024
/** A read of any size fetches and checks whole chunks, so small ones would waste most of it. */
const PAGE_BYTES = 512 * 1024
/** In characters or postings: a few milliseconds. */
const WORK_BETWEEN_PAUSES = 50_000

interface Cache {
  readonly kept: LRUCache<string, object>
  readonly loading: SingleFlight<string, object>
}

/** The workspaces of a node or client share one bound. */
const caches = new WeakMap<Ports, Cache>()

export class Store {
  readonly ports: Ports
  readonly space: string
  readonly #cache: Cache
  #work = 0

  constructor(ports: Ports, space: string) {
    this.ports = ports
    this.space = space
    this.#cache = caches.get(ports) ?? { kept: new LRUCache({ maxSize: CACHE_BYTES }), loading: new SingleFlight() }
    caches.set(ports, this.#cache)
  }

  /** `key` starts with a ref, and always stands for the same thing. */
  cached<T extends object>(key: string, sizeBytes: number, load: () => Promise<T>): T | Promise<T> {
    const { kept, loading } = this.#cache
    const loadAndKeep = async (): Promise<T> => {
      const loaded = await load()
      kept.set(key, loaded, { size: sizeBytes + 256 })
      return loaded
    }
    return (kept.get(key) ?? loading.run(key, loadAndKeep)) as T | Promise<T>
  }

  /** The caller may keep the bytes, which are a copy. */
  async read(file: StoredValue, start: number, end: number): Promise<Buffer> {
    if (!(start >= 0 && start <= end && end <= file.size)) throw damaged('a part lies outside its file')
    const pieces: Uint8Array[] = []
    for (let offset = start - (start % PAGE_BYTES); offset < end; offset += PAGE_BYTES) {
      const length = Math.min(PAGE_BYTES, file.size - offset)
      const page = await this.cached(`${String(file.ref)} page ${offset}`, length, async () => {
        const read: Uint8Array[] = []
        for await (const piece of this.ports.values.read(file, { offset, length })) read.push(piece)
        return Buffer.concat(read)
      })
      pieces.push(page.subarray(Math.max(0, start - offset), end - offset))
    }
    return Buffer.concat(pieces)
  }

  /** Counts work that has been done, and now and then gives up the event loop. */
  async pace(work: number): Promise<void> {
    this.#work += work
    if (this.#work < WORK_BETWEEN_PAUSES) return
    this.#work = 0
    // A clock that has stopped wakes nobody, whereas a call fails at close.
    await Promise.race([sleep(this.ports.runtime().clock, 0), this.ports.entries.describe(this.space)])
  }
}
