import { isPlaceable, rank } from '@shoal/carp'
import { answerOf, Budget, FullError, isPeerFailure, Ref, SingleFlight, type Peer } from '@shoal/core'
import type { BlockRecord } from '@shoal/disk'
import { holdersIn, place, type Holder } from '@shoal/overlay'
import type { Context } from '../peers.ts'
import type { ItemOf, ResultOf } from '../protocol.ts'
import type { Reader } from '../reader.ts'
import type { Shelf } from '../shelf.ts'
import { mend } from './protocol.ts'

const BUDGET_BYTES = 16 * 1024 * 1024
const MIN_CHARGE_BYTES = 64 * 1024
/** While users are at work here, each block is charged this many times over, so fewer are copied at once. */
const BUSY_SURCHARGE = 8
const MAX_WAITING = 4096
/** How many of our own group are asked for a block, beyond its holders here, before it is fetched from another. */
const NEIGHBOURS_ASKED = 3

type Outcome = ResultOf<typeof mend>

/**
 * Fetches the blocks that this node should have and lacks. It is the receiver that chooses the sources, so a block
 * that several nodes tell it about comes once, and from its own group if it is there.
 */
export class Mender {
  /** Blocks fetched since the node started. */
  fetched = 0
  readonly #context: Context
  readonly #shelf: Shelf
  readonly #reader: Reader
  readonly #budget = new Budget(BUDGET_BYTES)
  readonly #fetches = new SingleFlight<string, Outcome>()

  constructor(context: Context, shelf: Shelf, reader: Reader) {
    this.#context = context
    this.#shelf = shelf
    this.#reader = reader
    const { transport } = context.runtime
    transport.handle(mend, (items) => Promise.all(items.map((item) => this.#mend(item))))
  }

  get isWorking(): boolean {
    return this.#fetches.size > 0
  }

  /** With no `teller`, who is known to have the block, the whole cluster may be searched. */
  fetch(record: BlockRecord, teller?: Peer): Promise<Outcome> {
    return this.#fetches.run(record.ref.toString(), async () => {
      if (this.#budget.waiting >= MAX_WAITING) return 'later'
      const chargeBytes = Math.max(record.sizeBytes, MIN_CHARGE_BYTES) * (this.#shelf.isBusy ? BUSY_SURCHARGE : 1)
      try {
        return await this.#budget.spend(chargeBytes, () => this.#copy(record, teller))
      } catch (error) {
        if (!isPeerFailure(error)) throw error
        return error instanceof FullError ? 'full' : 'later'
      }
    })
  }

  async #mend({ ref: encoded, terms, sizeBytes, teller, full }: ItemOf<typeof mend>): Promise<Outcome> {
    const ref = Ref.decode(encoded)
    if (this.#shelf.isBeingSwept({ ref, terms })) return 'later'
    if (await answerOf(this.#shelf.log.raise(ref, terms))) return 'held'
    // A teller whose view is behind ours would have us fetch again what we have just handed over.
    const { runtime, overlay } = this.#context
    const route = overlay.ownRoute(ref.slot)
    const holders = route
      ? place(route, ref.slot, terms.policy, (node) => isPlaceable(node) && !full.includes(node.id))
      : []
    const isOurs = holders.some(({ id }) => id === runtime.transport.self.id)
    return isOurs && !this.#shelf.isExpected(ref) ? this.fetch({ ref, terms, sizeBytes }, teller) : 'later'
  }

  async #copy(record: BlockRecord, teller: Peer | undefined): Promise<Outcome> {
    const { ref, terms, sizeBytes } = record
    if (await this.#shelf.log.raise(ref, terms)) return 'held'
    if (!this.#shelf.hasRoomFor(sizeBytes)) return 'full'
    const bytes =
      (await this.#download(record, teller)) ?? (teller ? undefined : await this.#reader.get(ref, sizeBytes))
    if (bytes === undefined || (teller && this.#shelf.isBeingSwept(record))) return 'later'
    await this.#shelf.put({ ref, bytes }, terms)
    this.fetched++
    return 'held'
  }

  async #download({ ref, terms, sizeBytes }: BlockRecord, teller: Peer | undefined): Promise<Uint8Array | undefined> {
    const { runtime, overlay, peers } = this.#context
    const route = await overlay.route(ref.slot)
    const isWorthAsking = (node: Holder): boolean => node.id !== runtime.transport.self.id && peers.isPromising(node)
    const holders = place(route, ref.slot, terms.policy).filter(isWorthAsking)
    const neighbours = route.groups
      .filter(({ group }) => group === overlay.home)
      .flatMap((roster) => rank(holdersIn(roster).filter(isWorthAsking), ref.slot))
    const near = neighbours.filter(
      (node, at) => at < terms.policy.perGroup + NEIGHBOURS_ASKED || node.id === teller?.id,
    )
    const far: Peer[] = holders.filter((holder) => !near.includes(holder))
    if (teller && ![...near, ...far].some(({ id }) => id === teller.id)) far.push(teller)
    return (
      (await this.#reader.from(near, ref, { sizeBytes, patient: true })) ??
      this.#reader.from(far, ref, { sizeBytes, patient: true })
    )
  }
}
