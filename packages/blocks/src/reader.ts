import { MAX_MEMBERS, rank } from '@shoal/carp'
import { answerOf, Budget, deferred, SingleFlight, within, type Peer, type Ref } from '@shoal/core'
import { holdersIn, holdersOn, place, type Holder, type Route } from '@shoal/overlay'
import type { Hints } from './download.ts'
import { Paraloader } from './paraloader.ts'
import type { Context } from './peers.ts'
import { fetchThrough } from './protocol.ts'
import { Search } from './search.ts'

const MAX_READS_AT_ONCE = 4096
/** How long the group's cache gets before the reader goes to the holders itself. */
const CACHE_PATIENCE_MS = 10_000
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
    const key = ref.toString()
    const read = (): Promise<Uint8Array> =>
      this.#reads.run(key, () => this.#budget.spend(1, () => this.#read(ref, sizeBytes)))
    // A read that began before ours may have asked too early, so we share its success and not its failure.
    return this.#reads.has(key) ? read().catch(read) : read()
  }

  /** The block as its rightful holders give it, with no cache and no search. */
  async fromHolders(ref: Ref, sizeBytes: number | undefined): Promise<Uint8Array | undefined> {
    const route = await this.#context.overlay.route(ref.slot)
    return this.from(this.#holdersOf(ref, route), ref, { sizeBytes, stamp: route.stamp })
  }

  from(peers: readonly (Peer & { group?: string })[], ref: Ref, hints: Hints): Promise<Uint8Array | undefined> {
    const { home } = this.#context.overlay
    const sources = peers.map((peer) => ({ peer, near: home !== undefined && peer.group === home }))
    return this.#paraloader.load(ref, sources, hints)
  }

  async #read(ref: Ref, sizeBytes: number | undefined): Promise<Uint8Array> {
    const { runtime, overlay } = this.#context
    const route = await overlay.route(ref.slot)
    const holders = this.#holdersOf(ref, route)
    if (overlay.home !== undefined && !holders.some(({ group }) => group === overlay.home)) {
      const cached = await within(
        runtime.clock,
        CACHE_PATIENCE_MS,
        answerOf(this.#throughCache(overlay.home, ref, sizeBytes)),
      )
      if (cached && ref.names(cached)) return cached
    }

    const stuck = deferred()
    const direct = this.from(holders, ref, { sizeBytes, stamp: route.stamp, onStuck: stuck.resolve })
    // The holders may only be slow, so they go on while the other nodes are asked.
    const elsewhere = stuck.promise.then(async () => {
      const others = this.#likeliestFirst(route, ref).filter((node) => !holders.includes(node))
      return (await this.#search(ref, sizeBytes).among(others)) ?? direct
    })
    return (await Promise.race([direct, elsewhere])) ?? this.#widen(ref, sizeBytes)
  }

  async #throughCache(home: string, ref: Ref, sizeBytes: number | undefined): Promise<Uint8Array | null> {
    const { runtime, overlay, peers } = this.#context
    const members = (await overlay.rosterOf(home))?.members ?? []
    const [owner] = rank(
      members.filter((member) => !member.retired && peers.isPromising(member)),
      ref.slot,
    )
    if (owner === undefined) return null
    return peers.watch(owner, ref.slot, runtime.transport.call(owner, fetchThrough, { ref: ref.bytes, sizeBytes }))
  }

  #holdersOf({ slot }: Ref, route: Route): Holder[] {
    const { overlay, peers } = this.#context
    return place(route, slot, overlay.settings.replication).filter((holder) => peers.isPromising(holder))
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
      const unasked = search.unasked(holdersOn(await overlay.route(ref.slot)))
      if (attempt >= (unasked.length > 0 ? MAX_SEARCHES : MIN_SEARCHES)) throw search.verdict(unasked)
    }
  }

  #search(ref: Ref, sizeBytes: number | undefined): Search {
    return new Search(this.#context, ref, (holder) => this.from([holder], ref, { sizeBytes }))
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
    return this.#surveys.run(null, async () => holdersOn({ groups: await this.#context.overlay.survey() }))
  }
}
