import { isAlive, isPlaceable } from '@shoal/carp'
import { answerOf, mapLimited, Ref, withPin, type NodeId, type Peer } from '@shoal/core'
import type { BlockRecord } from '@shoal/disk'
import { holdersOn, place, type Holder, type Route } from '@shoal/overlay'
import { Batcher } from '../batcher.ts'
import type { Context } from '../peers.ts'
import type { ItemOf, ResultOf } from '../protocol.ts'
import { copiesWanted, quorumFor, satisfies } from '../quorum.ts'
import type { Shelf } from '../shelf.ts'
import { confirm, mend } from './protocol.ts'

const READS_AT_ONCE = 8

/** Gets one of our blocks to the nodes that should have it, and drops our copy if it is then surplus. */
export class Handover {
  /** Surplus copies dropped since the node started. */
  dropped = 0
  readonly #context: Context
  readonly #shelf: Shelf
  readonly #mends: Batcher<ItemOf<typeof mend>, ResultOf<typeof mend>>
  readonly #confirms: Batcher<ItemOf<typeof confirm>, boolean>

  constructor(context: Context, shelf: Shelf) {
    this.#context = context
    this.#shelf = shelf
    this.#mends = new Batcher(context.runtime, mend)
    this.#confirms = new Batcher(context.runtime, confirm)
    context.runtime.transport.handle(confirm, (items) =>
      mapLimited(items, READS_AT_ONCE, ({ ref, terms }) => shelf.vouch(Ref.decode(ref), terms)),
    )
  }

  /** Sees that `peer` has the block, or that a stand-in has if the peer is full. False if neither could be done. */
  async offer(record: BlockRecord, peer: Holder): Promise<boolean> {
    const outcome = await this.#tell(peer, record, [])
    if (outcome !== 'full') return outcome === 'held'
    return (await this.#spread(record, await this.#context.overlay.route(record.ref.slot))).allHold
  }

  /** Our copy is gone, or must be tried again, or stands in for these full nodes. */
  async handOver(record: BlockRecord): Promise<'gone' | 'later' | Holder[]> {
    const { runtime, overlay } = this.#context
    const { ref, terms, sizeBytes } = record
    const route = await overlay.refresh(ref.slot)
    const { holders, full } = await this.#spread(record, route)
    if (holders.some(({ id }) => id === runtime.transport.self.id)) return full.length > 0 ? full : 'later'

    // However few nodes we can see, the copies that remain must be as many and as far apart as a write's.
    const quorum = await quorumFor(route, terms.policy, async () => false)
    const areEnough = holders.length >= copiesWanted(route, terms.policy) && satisfies(holders, quorum)
    if (!areEnough || !holders.every(isAlive)) return 'later'
    const isGone = await this.#shelf.shed(record, async () => {
      const ask = (holder: Peer): Promise<unknown> =>
        answerOf(this.#confirms.ask(holder, { ref: ref.bytes, terms }, sizeBytes))
      return (await Promise.all(holders.map(ask))).every((answer) => answer === true)
    })
    if (isGone) this.dropped++
    return isGone ? 'gone' : 'later'
  }

  /** Tells the living holders of the block, with the next in rank for each that is full, and gives them all. */
  async #spread(record: BlockRecord, route: Route): Promise<{ holders: Holder[]; full: Holder[]; allHold: boolean }> {
    const outcomes = new Map<NodeId, ResultOf<typeof mend>>([[this.#context.runtime.transport.self.id, 'held']])
    for (;;) {
      const full = [...outcomes.keys()].filter((id) => outcomes.get(id) === 'full')
      const hasRoom = (holder: Holder): boolean => isPlaceable(holder) && !full.includes(holder.id)
      const holders = place(route, record.ref.slot, record.terms.policy, hasRoom)
      const untold = holders.filter(({ id }) => !outcomes.has(id))
      if (untold.length === 0) {
        const allHold = holders.every(({ id }) => outcomes.get(id) === 'held')
        return { holders, full: full.length > 0 ? holdersOn(route).filter(({ id }) => full.includes(id)) : [], allHold }
      }
      await Promise.all(untold.map(async (holder) => outcomes.set(holder.id, await this.#tell(holder, record, full))))
    }
  }

  async #tell(holder: Holder, { ref, terms, sizeBytes }: BlockRecord, full: NodeId[]): Promise<ResultOf<typeof mend>> {
    const { runtime, peers } = this.#context
    if (!peers.isPromising(holder)) return 'later'
    const item = { ref: ref.bytes, terms: withPin(terms, undefined), sizeBytes, teller: runtime.transport.self, full }
    return (await answerOf(peers.watch(holder, ref.slot, this.#mends.ask(holder, item, sizeBytes)))) ?? 'later'
  }
}
