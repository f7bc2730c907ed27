import { isAlive } from '@shoal/carp'
import { answerOf, hash48, inBackground, SingleFlight, SLOT_COUNT, within, type NodeId } from '@shoal/core'
import { place, type Holder } from '@shoal/overlay'
import type { Context } from '../peers.ts'
import { hold } from './protocol.ts'

/** A hold outlasts its write by this much, which covers the step from storing a value to binding it. */
export const LINGER_MS = 1000
const RENEW_MS = 4000
/** A client that has heard nothing for this long asks for the epoch before it writes. */
const EPOCH_TRUSTED_MS = 30_000
const PATIENCE_MS = 1000
const WITNESSES = { groups: 3, perGroup: 1 }

/**
 * A writer's open writes. It tells a few nodes the oldest epoch that they rest on, and no round takes a block from that
 * epoch or later. If word does not get through, the write may fail at its binding, but never binds a broken value.
 */
export class Holds {
  /** Holds last until `close`, as suits a command that does one thing and ends. */
  isBrief = false
  readonly #context: Context
  readonly #own: () => { readonly epoch: number } | undefined
  /** For each epoch, how many writes rest on it, and when the last one ended. */
  readonly #open = new Map<number, { writes: number; endedAtMs: number }>()
  readonly #learning = new SingleFlight<null, void>()
  #witnesses = new Map<NodeId, Holder>()
  #epoch = 0
  #heardAtMs = -Infinity
  #told: { since: number | null; atMs: number } = { since: null, atMs: -Infinity }
  #turn = 0
  #isWatching = false

  /** `own` is this node's warden, which always has an epoch. */
  constructor(context: Context, own: () => { readonly epoch: number } | undefined) {
    this.#context = context
    this.#own = own
  }

  /** The latest that we know of. */
  get epoch(): number {
    return Math.max(this.#epoch, this.#own()?.epoch ?? 0)
  }

  learn(epoch: number): void {
    this.#epoch = Math.max(this.#epoch, epoch)
  }

  /** Runs `work`, whose blocks are of the epoch that it is given or later. It may also rest on blocks as old as `since`. */
  async during<T>(work: (epoch: number) => Promise<T>, since = Infinity): Promise<T> {
    const { clock } = this.#context.runtime
    if (this.#own() === undefined && clock.now() - this.#heardAtMs > EPOCH_TRUSTED_MS)
      await this.#learning.run(null, () => this.#tell())
    const { epoch } = this
    const oldest = Math.min(epoch, since)
    const held = this.#open.get(oldest) ?? { writes: 0, endedAtMs: 0 }
    this.#open.set(oldest, held)
    held.writes++
    if (oldest < (this.#told.since ?? Infinity) || !this.#isWatching) this.#review()
    try {
      return await work(epoch)
    } finally {
      held.writes--
      held.endedAtMs = clock.now()
    }
  }

  /** The epoch as the witnesses have it now. A round that begins later hears of the writes that are open. */
  async latestEpoch(): Promise<number> {
    await this.#tell()
    return this.epoch
  }

  /** Ends the holds of the writes that have ended, without waiting for them to lapse. */
  async settle(): Promise<void> {
    for (const [epoch, { writes }] of this.#open) if (writes === 0) this.#open.delete(epoch)
    if (this.#told.since !== this.#since) await this.#tell()
  }

  async close(): Promise<void> {
    this.#open.clear()
    await this.settle()
  }

  get #since(): number | null {
    return this.#open.size > 0 ? Math.min(...this.#open.keys()) : null
  }

  #review(): void {
    const { clock, log } = this.#context.runtime
    for (const [epoch, { writes, endedAtMs }] of this.#open)
      if (writes === 0 && !this.isBrief && clock.now() - endedAtMs >= LINGER_MS) this.#open.delete(epoch)
    const since = this.#since
    const isDue = since !== null && clock.now() - this.#told.atMs >= RENEW_MS
    if (since !== this.#told.since || isDue) inBackground(log, 'telling of open writes', this.#tell())
    if (since === null || this.#isWatching) return
    this.#isWatching = true
    clock.after(LINGER_MS / 4, () => {
      this.#isWatching = false
      this.#review()
    })
  }

  /** Waits, for a bounded time, for one answer; when it ends a hold, for all. */
  async #tell(): Promise<void> {
    const { runtime, overlay, peers } = this.#context
    const { clock, transport } = runtime
    const request = { since: this.#since, turn: ++this.#turn }
    const isEnd = request.since === null && this.#told.since !== null
    this.#told = { since: request.since, atMs: clock.now() }

    const slot = hash48(transport.self.id) % SLOT_COUNT
    const route = await answerOf(overlay.route(slot))
    const chosen = route ? place(route, slot, WITNESSES, (node) => isAlive(node) && peers.isPromising(node)) : []
    // Those who were told before must hear of its end, or they would keep the hold until it lapses.
    const witnesses = new Map([...this.#witnesses, ...chosen.map((node) => [node.id, node] as const)])
    this.#witnesses = request.since === null ? new Map() : witnesses
    const calls = Array.from(witnesses.values(), async (node) => {
      this.learn(await transport.call(node, hold, request))
      this.#heardAtMs = clock.now()
    })
    await within(clock, PATIENCE_MS, isEnd ? Promise.allSettled(calls) : Promise.allSettled([Promise.any(calls)]))
  }
}
