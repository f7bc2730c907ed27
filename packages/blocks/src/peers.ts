import { isAlive, type Member, type Roster } from '@shoal/carp'
import {
  answerOf,
  boundedMap,
  errorFromWire,
  inBackground,
  UnreachableError,
  within,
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
import { Batcher } from './batcher.ts'
import { check, store, type ItemOf, type ResultOf } from './protocol.ts'

/** A peer that failed us is passed over for this long, by when its group has usually judged it. */
const AVOID_MS = 5000
const MAX_AVOIDED = 4096
/** A check reads the block, whose size the caller may not know. */
const CHECK_WEIGHT_BYTES = 32 * 1024
const SILENCE_TIMEOUT_MS = 1000
const SILENCE_TRUSTED_MS = 15_000

type Question = Omit<ItemOf<typeof check>, 'ref'>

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
  readonly #failedAtMs = boundedMap<NodeId, number>(MAX_AVOIDED)
  readonly #full = boundedMap<NodeId, true>(MAX_AVOIDED)
  readonly #silences = boundedMap<string, { silent: Promise<boolean>; atMs: number }>(MAX_AVOIDED)

  constructor(runtime: Runtime, overlay: Overlay) {
    this.#runtime = runtime
    this.#overlay = overlay
    this.#checks = new Batcher(runtime, check)
    this.#stores = new Batcher(runtime, store)
  }

  /** Whether to call it first. This is a hint: when nothing else works, everyone is tried. */
  isPromising(member: Member): boolean {
    const failedAtMs = this.#failedAtMs.get(member.id) ?? -Infinity
    return isAlive(member) && this.#runtime.clock.now() - failedAtMs > AVOID_MS
  }

  /** Whether it had no room for the last new block that it was asked about. */
  wasFull(peer: Peer): boolean {
    return this.#full.get(peer.id) === true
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

  refreshSoon(slot: Slot, critic?: Peer): void {
    inBackground(this.#runtime.log, 'refreshing a route', answerOf(this.#overlay.refresh(slot, critic)))
  }

  /** What an answer proves depends on who else there is, so if the peer calls our route stale, that is mended first. */
  async check(peer: Peer, ref: Ref, question: Question = {}): Promise<ResultOf<typeof check>> {
    const asked = this.#checks.ask(peer, { ref: ref.bytes, ...question }, CHECK_WEIGHT_BYTES)
    const answer = await this.watch(peer, ref.slot, asked)
    if (answer.full) this.#full.set(peer.id, true)
    else if (!answer.held && question.sizeBytes !== undefined) this.#full.delete(peer.id)
    if (answer.stale) await answerOf(this.#overlay.refresh(ref.slot, peer))
    return answer
  }

  /** Whether a group that is called dead is silent to us as well. Those who called it so may only be cut off from it. */
  isSilent(roster: Roster, ref: Ref): Promise<boolean> {
    const { clock } = this.#runtime
    const last = this.#silences.get(roster.group)
    if (last && clock.now() - last.atMs < SILENCE_TRUSTED_MS) return last.silent
    const tries = roster.members.map((member) => this.check(member, ref, { stamp: 0 }))
    const answered = Promise.any(tries).then(undefined, () => undefined)
    const silent = within(clock, SILENCE_TIMEOUT_MS, answered).then((answer) => answer === undefined)
    this.#silences.set(roster.group, { silent, atMs: clock.now() })
    return silent
  }

  /** Stores a block on `peer` and, through it, on `passTo`. Each outcome is an error, or undefined for a durable copy. */
  async store(
    peer: Peer,
    { ref, bytes }: Pick<Block, 'ref'> & Partial<Block>,
    terms: Terms,
    passTo: readonly Peer[] = [],
  ): Promise<{ outcomes: Map<NodeId, ShoalError | undefined>; wasThere: boolean }> {
    const item = { ref: ref.bytes, bytes, terms, passTo: passTo.map(({ id, addresses }) => ({ id, addresses })) }
    const outcomes = await this.watch(peer, ref.slot, this.#stores.ask(peer, item, bytes?.length ?? CHECK_WEIGHT_BYTES))
    return {
      outcomes: new Map(outcomes.map(({ id, error }) => [id, error && errorFromWire(error)])),
      wasThere: outcomes.some(({ id, wasThere }) => id === peer.id && wasThere),
    }
  }
}
