import { isAlive, type Member } from '@shoal/carp'
import {
  answerOf,
  errorFromWire,
  inBackground,
  UnreachableError,
  type Block,
  type NodeId,
  type Peer,
  type Ref,
  type Runtime,
  type ShoalError,
  type Slot,
  type Terms,
} from '@shoal/core'
import type { Overlay } from '@shoal/overlay'
import { LRUCache } from 'lru-cache'
import { Batcher } from './batcher.ts'
import { check, store, type ItemOf, type ResultOf } from './protocol.ts'

/** A peer that failed us is passed over for this long, by when its group has usually judged it. */
const AVOID_MS = 5000
const MAX_AVOIDED = 4096
/** A check reads the block, whose size the caller may not know. */
const CHECK_WEIGHT_BYTES = 32 * 1024

/** What every part of this package works with. */
export interface Context {
  readonly runtime: Runtime
  readonly overlay: Overlay
  readonly peers: Peers
}

/** The other nodes' block stores, as the writer, the reader and repair all call them. */
export class Peers {
  readonly #runtime: Runtime
  readonly #overlay: Overlay
  readonly #checks: Batcher<ItemOf<typeof check>, ResultOf<typeof check>>
  readonly #stores: Batcher<ItemOf<typeof store>, ResultOf<typeof store>>
  readonly #failedAtMs = new LRUCache<NodeId, number>({ maxSize: MAX_AVOIDED, sizeCalculation: () => 1 })

  constructor(runtime: Runtime, overlay: Overlay) {
    this.#runtime = runtime
    this.#overlay = overlay
    this.#checks = new Batcher(runtime, check)
    this.#stores = new Batcher(runtime, store)
  }

  /** Whether to call it first. This is a hint: when nothing else works, everyone is tried. */
  isPromising(member: Member): boolean {
    const failedAtMs = this.#failedAtMs.peek(member.id) ?? -Infinity
    return isAlive(member) && this.#runtime.clock.now() - failedAtMs > AVOID_MS
  }

  /** Notes how a call about `slot` ended. A silent peer suggests that our route is out of date. */
  async watch<T>(peer: Peer, slot: Slot, call: Promise<T>): Promise<T> {
    try {
      const result = await call
      this.#failedAtMs.delete(peer.id)
      return result
    } catch (error) {
      if (error instanceof UnreachableError) {
        this.#failedAtMs.set(peer.id, this.#runtime.clock.now())
        this.refreshSoon(slot)
      }
      throw error
    }
  }

  refreshSoon(slot: Slot): void {
    inBackground(this.#runtime.log, 'refreshing a route', answerOf(this.#overlay.refresh(slot)))
  }

  check(peer: Peer, ref: Ref, promise: { terms?: Terms; stamp?: number } = {}): Promise<ResultOf<typeof check>> {
    return this.watch(peer, ref.slot, this.#checks.ask(peer, { ref: ref.bytes, ...promise }, CHECK_WEIGHT_BYTES))
  }

  /** Stores a block on `peer` and, through it, on `passTo`. Each outcome is an error, or undefined for a durable copy. */
  async store(
    peer: Peer,
    { ref, bytes }: Pick<Block, 'ref'> & Partial<Block>,
    terms: Terms,
    passTo: readonly Peer[] = [],
  ): Promise<Map<NodeId, ShoalError | undefined>> {
    const item = { ref: ref.bytes, bytes, terms, passTo: passTo.map(({ id, addresses }) => ({ id, addresses })) }
    const outcomes = await this.watch(peer, ref.slot, this.#stores.ask(peer, item, bytes?.length ?? CHECK_WEIGHT_BYTES))
    return new Map(outcomes.map(({ id, error }) => [id, error && errorFromWire(error)]))
  }
}
