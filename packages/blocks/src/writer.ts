import { Budget, within, type Block, type Terms } from '@shoal/core'
import type { Context } from './peers.ts'
import { Replication } from './replication.ts'

/** What unfinished writes may hold. Copies that trail an acknowledgement count, so the slowest holder sets the pace. */
const BUDGET_BYTES = 32 * 1024 * 1024
const MIN_CHARGE_BYTES = 16 * 1024

/** Replicates blocks, in bounded memory. */
export class Writer {
  readonly #context: Context
  readonly #budget = new Budget(BUDGET_BYTES)
  readonly #unacknowledged = new Map<string, Promise<unknown>>()

  constructor(context: Context) {
    this.#context = context
  }

  async put(block: Block, terms: Terms): Promise<{ added: boolean }> {
    // Two writes of one block take turns, or both would find it new.
    const key = block.ref.toString()
    const write = Promise.allSettled([this.#unacknowledged.get(key)]).then(() => this.#replicate(block, terms))
    this.#unacknowledged.set(key, write)
    try {
      return await write
    } finally {
      if (this.#unacknowledged.get(key) === write) this.#unacknowledged.delete(key)
    }
  }

  /** Waits, for at most `timeoutMs`, until every write so far has all of its copies. */
  async drain(timeoutMs: number): Promise<void> {
    const drained = this.#budget.spend(BUDGET_BYTES, async () => undefined)
    await within(this.#context.runtime.clock, timeoutMs, drained)
  }

  async #replicate(block: Block, terms: Terms): Promise<{ added: boolean }> {
    const release = await this.#budget.take(Math.max(block.bytes.length, MIN_CHARGE_BYTES))
    const replication = new Replication(this.#context, block, terms)
    void replication.finished.finally(release)
    return replication.acknowledged
  }
}
