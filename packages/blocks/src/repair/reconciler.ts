import { answerOf, mapLimited, pagesOf, samePolicy, type NodeId } from '@shoal/core'
import type { BlockLog } from '@shoal/disk'
import type { Holder } from '@shoal/overlay'
import { Batcher } from '../batcher.ts'
import type { Context } from '../peers.ts'
import type { ItemOf } from '../protocol.ts'
import type { Handover } from './handover.ts'
import { rootOf, shortDigest, type Inventory } from './inventory.ts'
import { compare, differs } from './protocol.ts'

const RANGES_AT_ONCE = 16
const BLOCKS_AT_ONCE = 256

/** Finds the blocks that we have and a peer lacks, at a cost that follows the difference, and tells it of them. */
export class Reconciler {
  readonly #context: Context
  readonly #log: BlockLog
  readonly #inventory: Inventory
  readonly #handover: Handover
  readonly #differences: Batcher<ItemOf<typeof differs>, boolean>

  /** `onMismatch` hears of a peer that found us different, and so may lack something itself. */
  constructor(
    context: Context,
    log: BlockLog,
    inventory: Inventory,
    handover: Handover,
    onMismatch: (peer: NodeId) => void,
  ) {
    this.#context = context
    this.#log = log
    this.#inventory = inventory
    this.#handover = handover
    this.#differences = new Batcher(context.runtime, differs)
    const { transport } = context.runtime
    transport.handle(compare, (root, from) => {
      const ranges = inventory.rangesSharedWith(from)
      if (rootOf(ranges) === root) return null
      onMismatch(from)
      return [...ranges]
    })
    transport.handle(differs, (items) =>
      items.map(({ slot, policy, digest }) =>
        log.buckets(slot, slot + 1).every((ours) => !samePolicy(ours.policy, policy) || shortDigest(ours) !== digest),
      ),
    )
  }

  /** True if the peer now has all that we think it should get from us. */
  async reconcile(peer: Holder): Promise<boolean> {
    const ours = [...this.#inventory.rangesSharedWith(peer.id)]
    const theirs = await answerOf(this.#context.runtime.transport.call(peer, compare, rootOf(ours)))
    if (!theirs) return theirs === null

    let isWhole = true
    const differing = [...ours.keys()].filter((range) => ours[range] !== theirs[range] && ours[range] !== 0)
    for (const ranges of pagesOf(differing, RANGES_AT_ONCE)) {
      const stock = ranges.flatMap((range) => this.#inventory.sharedWith(peer.id, range))
      const asked = stock.map(({ slot, policy, digest }) => this.#differences.ask(peer, { slot, policy, digest }))
      const answers = await answerOf(Promise.all(asked))
      if (answers === undefined) return false
      const records = stock.filter((_, at) => answers[at]).flatMap(({ slot, policy }) => this.#log.list(slot, policy))
      const held = await mapLimited(records, BLOCKS_AT_ONCE, (record) => this.#handover.offer(record, peer))
      isWhole &&= held.every(Boolean)
    }
    return isWhole
  }
}
