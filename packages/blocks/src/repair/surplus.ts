import { answerOf, mapLimited, pagesOf, type NodeId, type Slot } from '@shoal/core'
import type { Holder } from '@shoal/overlay'
import type { Context } from '../peers.ts'
import type { Shelf } from '../shelf.ts'
import { Backoff } from './backoff.ts'
import type { Handover } from './handover.ts'
import type { Inventory } from './inventory.ts'
import { isFull } from './protocol.ts'

const SLOTS_AT_ONCE = 256
const BLOCKS_AT_ONCE = 256

/** The slots that we hold and should not: hands them over as they appear, and tries again at what could not go. */
export class Surplus {
  isWorking = false
  readonly #context: Context
  readonly #shelf: Shelf
  readonly #inventory: Inventory
  readonly #handover: Handover
  readonly #retry: Backoff
  readonly #due = new Set<Slot>()
  readonly #failed = new Set<Slot>()
  /** The full nodes that we stand in for. One question to each tells whether to look at those slots again. */
  readonly #awaited = new Map<NodeId, Holder>()

  constructor(context: Context, shelf: Shelf, inventory: Inventory, handover: Handover) {
    this.#context = context
    this.#shelf = shelf
    this.#inventory = inventory
    this.#handover = handover
    this.#retry = new Backoff(context.runtime.clock)
    context.runtime.transport.handle(isFull, () => shelf.isFull)
  }

  add(slots: Iterable<Slot>): void {
    for (const slot of slots) if (this.#inventory.surplusSlots.has(slot)) this.#due.add(slot)
  }

  startOver(): void {
    this.#awaited.clear()
    this.#retry.reset()
    this.add(this.#inventory.surplusSlots)
  }

  async work(): Promise<void> {
    if (this.#due.size + this.#failed.size + this.#awaited.size === 0) return this.#retry.reset()
    if (this.isWorking || (this.#due.size === 0 && !this.#retry.isDue)) return
    this.isWorking = true
    try {
      if (this.#retry.isDue) await this.#reconsider()
      for (const slots of pagesOf([...this.#due], SLOTS_AT_ONCE)) await this.#handOver(slots)
    } finally {
      this.isWorking = false
    }
  }

  async #reconsider(): Promise<void> {
    const { transport } = this.#context.runtime
    this.#retry.postpone()
    this.add(this.#failed)
    this.#failed.clear()
    const answers = await Promise.all(
      Array.from(this.#awaited.values(), (node) => answerOf(transport.call(node, isFull, null))),
    )
    if (answers.includes(false)) this.startOver()
  }

  async #handOver(slots: readonly Slot[]): Promise<void> {
    for (const slot of slots) this.#due.delete(slot)
    const stock = slots.flatMap((slot) => this.#inventory.surplusIn(slot))
    const records = stock.flatMap(({ slot, policy }) => this.#shelf.log.list(slot, policy))
    await mapLimited(records, BLOCKS_AT_ONCE, async (record) => {
      const outcome = (await answerOf(this.#handover.handOver(record))) ?? 'later'
      if (outcome === 'later') this.#failed.add(record.ref.slot)
      // Where some could go, the rest may soon be able to.
      else if (outcome === 'gone') this.#retry.reset()
      else for (const node of outcome) this.#awaited.set(node.id, node)
    })
  }
}
