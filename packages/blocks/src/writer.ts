import { answerOf, Budget, deferred, within, type Block, type Ref, type Terms } from '@shoal/core'
import { place, type Holder } from '@shoal/overlay'
import type { Context } from './peers.ts'
import { ANY_COPY, quorumFor, satisfies } from './quorum.ts'
import { Replication } from './replication.ts'

/** What unfinished writes may hold. Copies that trail an acknowledgement count, so the slowest holder sets the pace. */
const BUDGET_BYTES = 32 * 1024 * 1024
const MIN_CHARGE_BYTES = 16 * 1024
const CHECK_PATIENCE_MS = 2000

/** `asked` resolves when the copies that trail have followed, with the nodes that may have taken the write's terms. */
export interface Written {
  readonly added: boolean
  readonly asked: Promise<Holder[]>
}

/** Replicates blocks, in bounded memory. */
export class Writer {
  readonly #context: Context
  readonly #budget = new Budget(BUDGET_BYTES)
  readonly #unacknowledged = new Map<string, Promise<unknown>>()

  constructor(context: Context) {
    this.#context = context
  }

  async put(block: Block, terms: Terms, anyCopy: boolean): Promise<Written> {
    // Two writes of one block take turns, or both would find it new.
    const key = block.ref.toString()
    const write = Promise.allSettled([this.#unacknowledged.get(key)]).then(() => this.#replicate(block, terms, anyCopy))
    this.#unacknowledged.set(key, write)
    try {
      return await write
    } finally {
      if (this.#unacknowledged.get(key) === write) this.#unacknowledged.delete(key)
    }
  }

  /** Whether the holders that answer soon meet the acknowledgement rule, with their terms raised to these. */
  async isSafe(ref: Ref, terms: Terms, anyCopy: boolean): Promise<boolean> {
    const { runtime, overlay, peers } = this.#context
    const route = await overlay.route(ref.slot)
    const quorum = anyCopy ? ANY_COPY : await quorumFor(route, terms.policy, (roster) => peers.isSilent(roster, ref))
    const held: Holder[] = []
    const enough = deferred<true>()
    const checks = place(route, ref.slot, terms.policy, (node) => !node.retired && peers.isPromising(node)).map(
      async (holder) => {
        const answer = await answerOf(peers.check(holder, ref, { terms, stamp: route.stamp }))
        if (answer?.held && !answer.stale) held.push(holder)
        if (satisfies(held, quorum)) enough.resolve(true)
      },
    )
    await within(runtime.clock, CHECK_PATIENCE_MS, Promise.race([enough.promise, Promise.all(checks)]))
    return satisfies(held, quorum)
  }

  /** Waits, for at most `timeoutMs`, until every write so far has all of its copies. */
  async drain(timeoutMs: number): Promise<void> {
    const drained = this.#budget.spend(BUDGET_BYTES, async () => undefined)
    await within(this.#context.runtime.clock, timeoutMs, drained)
  }

  async #replicate(block: Block, terms: Terms, anyCopy: boolean): Promise<Written> {
    const release = await this.#budget.take(Math.max(block.bytes.length, MIN_CHARGE_BYTES))
    const replication = new Replication(this.#context, block, terms, anyCopy)
    const asked = replication.finished.finally(release).then(() => [...replication.asked.values()])
    const { added } = await replication.acknowledged
    return { added, asked }
  }
}
