import type { NodeId, Policy, Slot } from '@shoal/core'
import type { BlockLog, Bucket } from '@shoal/disk'
import { place, type Overlay } from '@shoal/overlay'
import { RANGE_COUNT, SLOTS_PER_RANGE } from './protocol.ts'

/** One of our buckets, with the nodes that should hold it. */
interface Stock {
  readonly slot: Slot
  readonly policy: Policy
  readonly count: number
  readonly digest: number
  /** The other rightful holders; undefined if we are not one ourselves, so that the bucket is surplus. */
  readonly sharers: readonly NodeId[] | undefined
}

const NOTHING_SHARED: readonly number[] = Array.from({ length: RANGE_COUNT }, () => 0)

/**
 * What this node holds, sorted by who else should hold it. It has an entry for each slot and policy, however many
 * blocks there are, and a change costs only the slots that it touches.
 */
export class Inventory {
  readonly #self: NodeId
  readonly #log: BlockLog
  readonly #overlay: Overlay
  readonly #stock = new Map<Slot, readonly Stock[]>()
  /** For each peer and range, the XOR of the digests of the buckets that we share. */
  readonly #shared = new Map<NodeId, number[]>()
  readonly #changed = new Set<Slot>()
  readonly surplusSlots = new Set<Slot>()

  constructor(self: NodeId, log: BlockLog, overlay: Overlay) {
    this.#self = self
    this.#log = log
    this.#overlay = overlay
    log.onChange((slot) => this.#changed.add(slot))
  }

  get surplusBlocks(): number {
    let blocks = 0
    for (const slot of this.surplusSlots) for (const { count } of this.surplusIn(slot)) blocks += count
    return blocks
  }

  get sharers(): NodeId[] {
    return [...this.#shared.keys()]
  }

  rangesSharedWith(peer: NodeId): readonly number[] {
    return this.#shared.get(peer) ?? NOTHING_SHARED
  }

  sharedWith(peer: NodeId, range: number): Stock[] {
    const shared: Stock[] = []
    for (let slot = range * SLOTS_PER_RANGE; slot < (range + 1) * SLOTS_PER_RANGE; slot++) {
      for (const stock of this.#stock.get(slot) ?? []) if (stock.sharers?.includes(peer)) shared.push(stock)
    }
    return shared
  }

  surplusIn(slot: Slot): Stock[] {
    return this.#stock.get(slot)?.filter(({ sharers }) => sharers === undefined) ?? []
  }

  /** Takes in up to `limit` of the slots that have changed, and gives them. */
  update(limit: number): Slot[] {
    const slots: Slot[] = []
    for (const slot of this.#changed) {
      if (slots.length === limit) break
      this.#restock(slot, this.#log.buckets(slot, slot + 1))
      this.#changed.delete(slot)
      slots.push(slot)
    }
    return slots
  }

  /** Has `update` look at every slot again, for when the holders may be others. */
  invalidate(): void {
    for (const slot of this.#stock.keys()) this.#changed.add(slot)
  }

  /** Has `update` look at the slots that the log holds in a span. */
  load(fromSlot: Slot, toSlot: Slot): void {
    for (const { slot } of this.#log.buckets(fromSlot, toSlot)) this.#changed.add(slot)
  }

  /** Forgets the peers with which we share nothing any more. */
  prune(): void {
    for (const [peer, ranges] of this.#shared) if (ranges.every((digest) => digest === 0)) this.#shared.delete(peer)
  }

  #restock(slot: Slot, buckets: readonly Bucket[]): void {
    const route = this.#overlay.ownRoute(slot)
    const stock = buckets.map((bucket): Stock => {
      const holders = route ? place(route, slot, bucket.policy).map(({ id }) => id) : []
      const sharers = holders.includes(this.#self) ? holders.filter((id) => id !== this.#self) : undefined
      return { slot, policy: bucket.policy, count: bucket.count, digest: shortDigest(bucket), sharers }
    })
    // XOR takes the old digests out as it puts the new ones in.
    for (const { digest, sharers = [] } of [...(this.#stock.get(slot) ?? []), ...stock]) {
      for (const peer of sharers) {
        const ranges = this.#shared.get(peer) ?? [...NOTHING_SHARED]
        const range = Math.floor(slot / SLOTS_PER_RANGE)
        ranges[range] = (ranges[range] ?? 0) ^ digest
        this.#shared.set(peer, ranges)
      }
    }
    if (stock.length > 0) this.#stock.set(slot, stock)
    else this.#stock.delete(slot)
    if (stock.some(({ sharers }) => sharers === undefined)) this.surplusSlots.add(slot)
    else this.surplusSlots.delete(slot)
  }
}

/** 32 bits of a bucket's digest, made to depend on its policy. Its first bytes are left out: they may be the slot. */
export function shortDigest({ digest, policy }: Bucket): number {
  const bits = new DataView(digest.buffer, digest.byteOffset).getInt32(4)
  return Math.imul(bits, ((policy.groups << 8) | policy.perGroup) * 2 + 1)
}

export function rootOf(ranges: readonly number[]): number {
  return ranges.reduce((root, digest) => root ^ digest, 0)
}
