import { answerOf, inBackground, mapLimited, Ref, SingleFlight, type Runtime, type Storage } from '@shoal/core'
import { LRUCache } from 'lru-cache'
import { fetchThrough, MAX_CACHED_BLOCKS } from './protocol.ts'
import type { Reader } from './reader.ts'

const FOLDER = 'cache'

/**
 * This node's part of its group's cache: blocks from other groups for which it ranks first here, so that the site
 * pulls each of them once. They lie apart from the log, so nothing can take one for a copy.
 */
export class GroupCache {
  readonly #storage: Storage
  readonly #reader: Reader
  readonly #names: LRUCache<string, number>
  readonly #reads = new SingleFlight<string, Uint8Array | null>()

  constructor({ transport, log }: Runtime, storage: Storage, reader: Reader, capacityBytes: number) {
    this.#storage = storage
    this.#reader = reader
    this.#names = new LRUCache({
      maxSize: Math.max(1, capacityBytes),
      sizeCalculation: (sizeBytes) => Math.max(1, sizeBytes, Math.ceil(capacityBytes / MAX_CACHED_BLOCKS)),
      dispose: (_, name, why) => {
        if (why === 'evict') inBackground(log, 'evicting from the cache', storage.remove(pathOf(name)))
      },
    })
    transport.handle(fetchThrough, ({ ref: encoded, sizeBytes }) => {
      const ref = Ref.decode(encoded)
      return this.#reads.run(ref.toString(), () => this.#read(ref, sizeBytes))
    })
    inBackground(log, 'emptying the cache', this.#removeLeftovers())
  }

  get refs(): Ref[] {
    return Array.from(this.#names.keys(), (name) => Ref.from(name))
  }

  async evict(ref: Ref): Promise<void> {
    if (this.#names.delete(ref.toString())) await this.#storage.remove(pathOf(ref.toString()))
  }

  async #read(ref: Ref, sizeBytes: number | undefined): Promise<Uint8Array | null> {
    const name = ref.toString()
    const cached = this.#names.get(name) === undefined ? undefined : await this.#storage.read(pathOf(name))
    if (cached && ref.names(cached)) return cached

    const bytes = await this.#reader.fromHolders(ref, sizeBytes)
    if (bytes === undefined) return null
    // A disk that has no room for the cache must not fail the read.
    if (bytes.length <= this.#names.maxSize) await answerOf(this.#keep(name, bytes))
    return bytes
  }

  async #keep(name: string, bytes: Uint8Array): Promise<void> {
    await this.#storage.write(pathOf(name), bytes, { durable: false })
    this.#names.set(name, bytes.length)
  }

  async #removeLeftovers(): Promise<void> {
    await mapLimited(await this.#storage.list(FOLDER), 1, async (name) => {
      if (!this.#names.has(name)) await this.#storage.remove(pathOf(name))
    })
  }
}

function pathOf(name: string): string {
  return `${FOLDER}/${name}`
}
