import { Budget, ClosedError, messageOf, raisedTerms } from '@shoal/core'
import type { Block, Clock, Logger, Ref, Terms } from '@shoal/core'

const WRITE_AFTER = { delayMs: 100, sizeBytes: 1024 * 1024 }
const RETRY_MS = 1000

export interface QueuedBlock {
  readonly block: Block
  readonly terms: Terms
}

/** Blocks that are durable elsewhere for now, and wait to share one fsync. Who adds them bounds `sizeBytes`. */
export class WriteQueue {
  readonly #clock: Clock
  readonly #log: Logger
  readonly #write: (blocks: readonly QueuedBlock[]) => Promise<void>
  readonly #blocks = new Map<string, QueuedBlock>()
  readonly #turn = new Budget(1)
  #sizeBytes = 0
  /** From when a write is planned until it has ended. Only a `patient` one can be brought forward. */
  #plan: { readonly isPatient: boolean; readonly cancel: () => void } | undefined
  #isStopped = false

  constructor(clock: Clock, log: Logger, write: (blocks: readonly QueuedBlock[]) => Promise<void>) {
    this.#clock = clock
    this.#log = log
    this.#write = write
  }

  get sizeBytes(): number {
    return this.#sizeBytes
  }

  get(ref: Ref): Uint8Array | undefined {
    return this.#blocks.size > 0 ? this.#blocks.get(ref.toString())?.block.bytes : undefined
  }

  add(block: Block, terms: Terms): void {
    const key = block.ref.toString()
    const queued = this.#blocks.get(key)
    this.#blocks.set(key, { block, terms: queued ? raisedTerms(queued.terms, terms) : terms })
    if (queued === undefined) this.#sizeBytes += block.bytes.length
    this.#planWrite()
  }

  /** Resolves once all that was queued before the call is durable. After a failure it stays queued. */
  flush(): Promise<void> {
    return this.#turn.spend(1, async () => {
      const batch = [...this.#blocks.values()]
      if (batch.length > 0) await this.#write(batch)
      for (const queued of batch) {
        const key = queued.block.ref.toString()
        // One that was added again meanwhile may have higher terms.
        if (this.#blocks.get(key) !== queued) continue
        this.#blocks.delete(key)
        this.#sizeBytes -= queued.block.bytes.length
      }
    })
  }

  /** From now on only `flush` writes. */
  stop(): void {
    this.#isStopped = true
    this.#plan?.cancel()
  }

  #planWrite(): void {
    const isPatient = this.#sizeBytes < WRITE_AFTER.sizeBytes
    if (this.#plan && (isPatient || !this.#plan.isPatient)) return
    this.#writeAfter(isPatient ? WRITE_AFTER.delayMs : 0, isPatient)
  }

  #writeAfter(delayMs: number, isPatient: boolean): void {
    if (this.#isStopped) return
    this.#plan?.cancel()
    this.#plan = { isPatient, cancel: this.#clock.after(delayMs, () => void this.#writeNow()) }
  }

  async #writeNow(): Promise<void> {
    this.#plan = { isPatient: false, cancel: () => undefined }
    try {
      await this.flush()
      this.#plan = undefined
      if (this.#blocks.size > 0) this.#planWrite()
    } catch (error) {
      if (error instanceof ClosedError) return
      this.#log.warn({ blocks: this.#blocks.size, reason: messageOf(error) }, 'could not write the queued blocks')
      this.#writeAfter(RETRY_MS, false)
    }
  }
}
