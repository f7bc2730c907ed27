import { answerOf, mapLimited, Ref, samePolicy, type Fence, type RoomUse, type Runtime } from '@shoal/core'
import type { Holder } from '@shoal/overlay'
import type { Marks } from './marks.ts'
import { conclude, reclaim, survey, sweep, SWEEP_PAGE } from './protocol.ts'

const NODES_AT_ONCE = 64

interface Order {
  readonly fence: Fence
  readonly graceMs: number
  readonly isComplete: boolean
}

type Page = ReturnType<typeof survey.response.parse>

/**
 * Tells the nodes what the marking says of each copy that they have. They go through the hashes in step, or repair would
 * copy back to one node what another has yet to drop.
 */
export class Sweep {
  readonly tally = { removed: 0, removedBytes: 0, spared: 0, replaced: 0 }
  readonly heldBytes: Record<RoomUse, number> = { current: 0, pins: 0, history: 0, grace: 0 }
  readonly #runtime: Runtime
  readonly #marks: Marks
  readonly #order: Order
  readonly #failed = new Set<Holder>()

  constructor(runtime: Runtime, marks: Marks, order: Order) {
    this.#runtime = runtime
    this.#marks = marks
    this.#order = order
  }

  /** Resolves once the room has been given back. Gives the nodes that did not stay to the end. */
  async run(nodes: readonly Holder[]): Promise<Holder[]> {
    const { transport } = this.#runtime
    let after: Ref | undefined
    do {
      const request = { fence: this.#order.fence, after: after?.bytes ?? null }
      const pages = await this.#withEach(nodes, (node) => transport.call(node, survey, request))
      const ends = [...pages.values()].flatMap((page) => page.slice(SWEEP_PAGE - 1).map(({ ref }) => Ref.decode(ref)))
      const [end] = ends.sort((a, b) => a.compare(b))
      await this.#withEach(nodes, (node) => this.#judge(node, pages.get(node) ?? [], end))
      after = end
    } while (after)
    await this.#withEach(nodes, (node) => this.#reclaim(node))
    return [...this.#failed]
  }

  async #judge(node: Holder, page: Page, end: Ref | undefined): Promise<true> {
    const verdicts = page.flatMap(({ ref, terms, sizeBytes }) => {
      if (end && Ref.decode(ref).compare(end) > 0) return []
      const { policy, use = 'grace' } = this.#marks.get(ref) ?? {}
      this.heldBytes[use] += sizeBytes
      // The node counts those that it spares of the unmarked.
      if (policy && use === 'grace') this.tally.spared++
      const isNews = policy ? !samePolicy(policy, terms.policy) : this.#order.isComplete
      return isNews ? [{ ref, terms, policy }] : []
    })
    if (verdicts.length === 0) return true
    const done = await this.#runtime.transport.call(node, sweep, { ...this.#order, verdicts })
    for (const count of ['removed', 'removedBytes', 'spared', 'replaced'] as const) this.tally[count] += done[count]
    this.heldBytes.grace -= done.removedBytes
    return true
  }

  async #reclaim(node: Holder): Promise<true> {
    const { transport } = this.#runtime
    const cached = await transport.call(node, conclude, null)
    const dead = cached.filter((ref) => this.#marks.get(ref) === undefined)
    for (let isDone = !this.#order.isComplete; !isDone;) isDone = await transport.call(node, reclaim, dead.splice(0))
    return true
  }

  async #withEach<T>(nodes: readonly Holder[], work: (node: Holder) => Promise<T>): Promise<Map<Holder, T>> {
    const results = new Map<Holder, T>()
    await mapLimited(nodes, NODES_AT_ONCE, async (node) => {
      const result = this.#failed.has(node) ? undefined : await answerOf(work(node))
      if (result === undefined) this.#failed.add(node)
      else results.set(node, result)
    })
    return results
  }
}
