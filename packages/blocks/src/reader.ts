import { MAX_MEMBERS, rank } from '@shoal/carp'
import { Budget, deferred, SingleFlight, type Ref } from '@shoal/core'
import { holdersIn, place, type Holder, type Route } from '@shoal/overlay'
import type { Hints } from './download.ts'
import { Paraloader } from './paraloader.ts'
import type { Context } from './peers.ts'
import { Search } from './search.ts'

const MAX_READS_AT_ONCE = 4096
/** A block that moves can dodge one search: it leaves a node that is asked late for one that was asked early. */
const MIN_SEARCHES = 2
const MAX_SEARCHES = 6

/** Finds blocks: at their holders if all is well, and anywhere in the cluster if it is not. */
export class Reader {
  readonly #context: Context
  readonly #paraloader: Paraloader
  readonly #reads = new SingleFlight<string, Uint8Array>()
  readonly #surveys = new SingleFlight<null, Holder[]>()
  readonly #budget = new Budget(MAX_READS_AT_ONCE)

  constructor(context: Context) {
    this.#context = context
    this.#paraloader = new Paraloader(context)
  }

  get(ref: Ref, sizeBytes?: number): Promise<Uint8Array> {
    return this.#reads.run(ref.toString(), () => this.#budget.spend(1, () => this.#read(ref, sizeBytes)))
  }

  async #read(ref: Ref, sizeBytes: number | undefined): Promise<Uint8Array> {
    const { overlay, peers } = this.#context
    const route = await overlay.route(ref.slot)
    const holders = place(route, ref.slot, overlay.settings.replication).filter((holder) => peers.isPromising(holder))
    const stuck = deferred()
    const direct = this.#load(ref, holders, { sizeBytes, stamp: route.stamp, onStuck: stuck.resolve })
    // The holders may only be slow, so they go on while the other nodes are asked.
    const elsewhere = stuck.promise.then(async () => {
      const others = this.#likeliestFirst(route, ref).filter((node) => !holders.includes(node))
      return (await this.#search(ref, sizeBytes).among(others)) ?? direct
    })
    return (await Promise.race([direct, elsewhere])) ?? this.#widen(ref, sizeBytes)
  }

  /** Asks lower ranks and later successors, then the rest of the ring. */
  async #widen(ref: Ref, sizeBytes: number | undefined): Promise<Uint8Array> {
    const { overlay } = this.#context
    for (let attempt = 1; ; attempt++) {
      const search = this.#search(ref, sizeBytes)
      const route = await (attempt === 1 ? overlay.route(ref.slot) : overlay.refresh(ref.slot))
      const bytes =
        (await search.among(this.#likeliestFirst(route, ref), route.stamp)) ??
        (route.complete ? undefined : await search.among(await this.#everyone()))
      if (bytes) return bytes
      // Those whom we asked may have told us of others.
      const unasked = search.unasked((await overlay.route(ref.slot)).groups.flatMap(holdersIn))
      if (attempt >= (unasked.length > 0 ? MAX_SEARCHES : MIN_SEARCHES)) throw search.verdict(unasked)
    }
  }

  #search(ref: Ref, sizeBytes: number | undefined): Search {
    return new Search(this.#context, ref, (holder) => this.#load(ref, [holder], { sizeBytes }))
  }

  #likeliestFirst(route: Route, { slot }: Ref): Holder[] {
    const ranked = route.groups.flatMap((roster, position) =>
      rank(holdersIn(roster), slot).map((holder, depth) => ({
        holder,
        distance: position + depth + (this.#context.peers.isPromising(holder) ? 0 : MAX_MEMBERS),
      })),
    )
    return ranked.sort((a, b) => a.distance - b.distance).map(({ holder }) => holder)
  }

  #everyone(): Promise<Holder[]> {
    return this.#surveys.run(null, async () => (await this.#context.overlay.survey()).flatMap(holdersIn))
  }

  #load(ref: Ref, holders: readonly Holder[], hints: Hints): Promise<Uint8Array | undefined> {
    const sources = holders.map((peer) => ({ peer, near: peer.group === this.#context.overlay.home }))
    return this.#paraloader.load(ref, sources, hints)
  }
}
