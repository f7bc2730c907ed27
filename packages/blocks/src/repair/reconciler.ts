import { answerOf, mapLimited, pagesOf, samePolicy, type NodeId } from '@shoal/core'
import type { Holder } from '@shoal/overlay'
import { Batcher } from '../batcher.ts'
import type { Context } from '../peers.ts'
import type { ItemOf } from '../protocol.ts'
import type { Shelf } from '../shelf.ts'
import type { Handover } from './handover.ts'
import { rootOf, shortDigest, type Inventory } from './inventory.ts'
import { compare, differs } from './protocol.ts'

const RANGES_AT_ONCE = 16
const BUCKETS_AT_ONCE = 256
const BLOCKS_AT_ONCE = 256

/** Finds the blocks that we have and a peer lacks, at a cost that follows the difference, and tells it of them. */
export class Reconciler {
  readonly #context: Context
  readonly #shelf: Shelf
  readonly #inventory: Inventory
  readonly #handover: Handover
  readonly #differences: Batcher<ItemOf<typeof differs>, boolean>
  /** Where a peer is full, or we are, a difference lasts. These, by peer and range, have been dealt with. */
  readonly #excused = new Map<NodeId, Map<number, number>>()

  /** `onMismatch` hears of a peer that found us different, and so may lack something itself. */
  constructor(
    context: Context,
    shelf: Shelf,
    inventory: Inventory,
    handover: Handover,
    onMismatch: (peer: NodeId) => void,
  ) {
    this.#context = context
    const { log } = shelf
    this.#shelf = shelf
    this.#inventory = inventory
    this.#handover = handover
    this.#differences = new Batcher(context.runtime, differs)
    const { transport } = context.runtime
    transport.handle(compare, (root, from) => {
      const ranges = inventory.rangesSharedWith(from)
      if (rootOf(ranges) === root) return null
      onMismatch(from)
      return { ranges: [...ranges], full: shelf.isFull }
    })
    transport.handle(differs, (items) =>
      items.map(({ slot, policy, digest }) =>
        log.buckets(slot, slot + 1).every((ours) => !samePolicy(ours.policy, policy) || shortDigest(ours) !== digest),
      ),
    )
  }

  /** The stand-ins may have gone. */
  onClusterChanged(): void {
    this.#excused.clear()
  }

  /** True if the peer, or its stand-ins, now have all that we think it should get from us. */
  async reconcile(peer: Holder): Promise<boolean> {
    const ours = [...this.#inventory.rangesSharedWith(peer.id)]
    const theirs = await answerOf(this.#context.runtime.transport.call(peer, compare, rootOf(ours)))
    if (!theirs) return theirs === null

    const isLasting = theirs.full || this.#shelf.isFull
    const excused = (isLasting && this.#excused.get(peer.id)) || new Map<number, number>()
    if (isLasting) this.#excused.set(peer.id, excused)
    else this.#excused.delete(peer.id)
    const differenceIn = (range: number): number => (ours[range] ?? 0) ^ (theirs.ranges[range] ?? 0)
    const differing = [...ours.keys()].filter(
      (at) => ours[at] !== 0 && ![0, excused.get(at)].includes(differenceIn(at)),
    )

    let isWhole = true
    for (const ranges of pagesOf(differing, RANGES_AT_ONCE)) {
      const isLevel = await answerOf(this.#level(peer, ranges))
      if (isLevel === undefined) return false
      if (isLevel) for (const range of ranges) excused.set(range, differenceIn(range))
      isWhole &&= isLevel
    }
    return isWhole
  }

  async #level(peer: Holder, ranges: readonly number[]): Promise<boolean> {
    const stock = ranges.flatMap((range) => this.#inventory.sharedWith(peer.id, range))
    const answers = await Promise.all(
      stock.map(({ slot, policy, digest }) => this.#differences.ask(peer, { slot, policy, digest })),
    )
    const differing = stock.filter((_, at) => answers[at])
    let isLevel = true
    for (const buckets of pagesOf(differing, BUCKETS_AT_ONCE)) {
      const records = buckets.flatMap(({ slot, policy }) => this.#shelf.log.list(slot, policy))
      const held = await mapLimited(records, BLOCKS_AT_ONCE, (record) => this.#handover.offer(record, peer))
      isLevel &&= held.every(Boolean)
    }
    return isLevel
  }
}
