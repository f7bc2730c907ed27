import { Budget, deferred, invariant, type Block, type BlockStore, type Deferred, type Ref } from '@shoal/core'
import { LRUCache } from 'lru-cache'
import { FaultError } from '../failure.ts'
import type { BlockReply, BlockRequest } from './messages.ts'

const CACHE_BYTES = 16 * 1024 * 1024
const MAX_CACHED_BLOCKS = 16_384
const MAX_REQUESTS = 128

/** A worker's blocks, which it gets from its node and puts there. */
export class NodeStore implements BlockStore {
  readonly #post: (request: BlockRequest) => void
  readonly #cache = new LRUCache<string, Uint8Array>({ max: MAX_CACHED_BLOCKS, maxSize: CACHE_BYTES })
  readonly #window = new Budget(MAX_REQUESTS)
  readonly #pending = new Map<number, Deferred<BlockReply>>()
  #nextId = 0

  constructor(post: (request: BlockRequest) => void) {
    this.#post = post
  }

  async get(ref: Ref): Promise<Uint8Array> {
    const cached = this.#cache.get(ref.toString())
    if (cached) return cached
    const reply = await this.#ask({ type: 'get', id: this.#nextId++, ref: ref.toString() })
    invariant(reply.type === 'got', 'a get gives bytes')
    // Uncopied, they would keep their whole batch alive.
    const bytes = new Uint8Array(reply.bytes)
    this.#cache.set(ref.toString(), bytes, { size: Math.max(1, bytes.length) })
    return bytes
  }

  async put({ ref, bytes }: Block): Promise<{ added: boolean }> {
    const reply = await this.#ask({ type: 'put', id: this.#nextId++, ref: ref.toString(), bytes })
    invariant(reply.type === 'stored', 'a put says whether it added the block')
    return { added: reply.added }
  }

  /** Resolves once every request that has been made is answered. */
  async settled(): Promise<void> {
    const release = await this.#window.take(MAX_REQUESTS)
    release()
  }

  receive(reply: BlockReply): void {
    const pending = this.#pending.get(reply.id)
    this.#pending.delete(reply.id)
    if (reply.type === 'refused') pending?.reject(new FaultError(reply.fault))
    else pending?.resolve(reply)
  }

  #ask(request: BlockRequest): Promise<BlockReply> {
    return this.#window.spend(1, () => {
      const pending = deferred<BlockReply>()
      this.#pending.set(request.id, pending)
      this.#post(request)
      return pending.promise
    })
  }
}
