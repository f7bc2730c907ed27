import type { Block } from './block.ts'
import type { Abortable, BlockStore } from './block-store.ts'
import { Budget } from './budget.ts'
import type { Ref } from './ref.ts'

const WINDOW_BYTES = 16 * 1024 * 1024
/** Small blocks are charged this much, which bounds their number too. */
const MIN_CHARGE_BYTES = 32 * 1024

export interface WriterOptions extends Abortable {
  /** Bytes that many writers share for the blocks that are on their way. */
  readonly writeAhead?: Budget | undefined
}

/** Stores the blocks of one value, many at a time, in bounded memory. */
export class BlockWriter {
  readonly #store: BlockStore
  readonly #options: Abortable
  readonly #window = new Budget(WINDOW_BYTES)
  readonly #shared: Budget | undefined
  readonly #inFlight = new Set<string>()
  /** For a store with `putRoot`, the latest block waits until it is known whether it is the root. */
  #latest: Block | undefined
  #failure: { error: unknown } | undefined
  #newBytes = 0

  constructor(store: BlockStore, { signal, writeAhead }: WriterOptions = {}) {
    this.#shared = writeAhead
    this.#store = store
    this.#options = { signal }
  }

  /** Resolves when the block is on its way; throws if an earlier one failed. Await each call. */
  async write(block: Block): Promise<void> {
    this.#throwIfFailed()
    if (this.#store.putRoot === undefined) return this.#send(block)
    const earlier = this.#latest
    this.#latest = block
    if (earlier) await this.#send(earlier)
  }

  /** Resolves when every block is durable. `newBytes` is the size of those that the store did not have. */
  async finish(root?: Ref): Promise<{ newBytes: number }> {
    const last = this.#latest
    this.#latest = undefined
    if (last) await this.#send(last, root?.equals(last.ref) ? this.#store.putRoot : undefined)
    const release = await this.#window.take(WINDOW_BYTES)
    release()
    this.#throwIfFailed()
    return { newBytes: this.#newBytes }
  }

  async #send(block: Block, putRoot?: BlockStore['putRoot']): Promise<void> {
    const key = block.ref.toString()
    if (this.#inFlight.has(key)) return
    this.#inFlight.add(key)
    const chargeBytes = Math.max(block.bytes.length, MIN_CHARGE_BYTES)
    const release = await this.#window.take(chargeBytes)
    const releaseShared = this.#shared && (await this.#shared.take(chargeBytes))
    void this.#put(block, putRoot).finally(() => {
      this.#inFlight.delete(key)
      release()
      releaseShared?.()
    })
  }

  async #put(block: Block, putRoot: BlockStore['putRoot']): Promise<void> {
    try {
      this.#throwIfFailed()
      const { added } = await (putRoot?.(block, this.#options) ?? this.#store.put(block, this.#options))
      if (added) this.#newBytes += block.bytes.length
    } catch (error) {
      this.#failure ??= { error }
    }
  }

  #throwIfFailed(): void {
    this.#options.signal?.throwIfAborted()
    if (this.#failure) throw this.#failure.error
  }
}
