import { isAlive, isPlaceable, type Roster } from '@shoal/carp'
import { hash48, inBackground, memoised, repeat, Rotation, sleep, SLOT_COUNT } from '@shoal/core'
import type { JobStatus, NodeId, Worker } from '@shoal/core'
import { holdersOn, type Holder } from '@shoal/overlay'
import type { Context } from '../peers.ts'
import type { Shelf } from '../shelf.ts'
import { Backoff } from './backoff.ts'
import { Handover } from './handover.ts'
import { Inventory } from './inventory.ts'
import type { Mender } from './mender.ts'
import { Reconciler } from './reconciler.ts'
import { Surplus } from './surplus.ts'

const TICK_MS = 1000
/** With nothing amiss, one peer is compared with in this many ticks. */
const ROUTINE_TICKS = 5
const BUSY_ROUTINE_TICKS = 60
const REMATCH_MS = 15_000
const PEERS_AT_ONCE = 4
/** The inventory gives the event loop back after this many slots. */
const SLOTS_PER_TURN = 1024
const SLOTS_PER_LOAD = 8192

/**
 * Decides when to repair. It compares with every peer when the cluster changes, and otherwise with one now and then.
 * What fails is tried again, ever less often, until the next change.
 */
export class Repairer implements Worker {
  readonly #context: Context
  readonly #shelf: Shelf
  readonly #mender: Mender
  readonly #groups: () => readonly Roster[]
  readonly #inventory: Inventory
  readonly #handover: Handover
  readonly #reconciler: Reconciler
  readonly #turns: Rotation<Holder>
  /** The peers that may lack something of ours. */
  readonly #owed = new Map<NodeId, Backoff>()
  /** When to compare in our turn with peers that found us different. */
  readonly #rematchAtMs = new Map<NodeId, number>()
  readonly #reconciling = new Set<NodeId>()
  readonly #surplus: Surplus
  #seen: { placement: number; living: number } | undefined
  #wasRebuilt = false
  #ticks = 0

  /** `groups` gives the rosters that this node knows. */
  constructor(context: Context, shelf: Shelf, mender: Mender, groups: () => readonly Roster[]) {
    const { runtime, overlay } = context
    this.#context = context
    this.#shelf = shelf
    this.#mender = mender
    this.#groups = groups
    this.#inventory = new Inventory(runtime.transport.self.id, shelf.log, overlay)
    this.#handover = new Handover(context, shelf)
    this.#reconciler = new Reconciler(context, shelf, this.#inventory, this.#handover, (peer) => {
      // Writes in flight make any two nodes differ, so an answer in kind must not come at once.
      if (this.#inventory.sharers.includes(peer) && !this.#rematchAtMs.has(peer))
        this.#rematchAtMs.set(peer, runtime.clock.now() + (shelf.isBusy ? BUSY_ROUTINE_TICKS * TICK_MS : REMATCH_MS))
    })
    this.#turns = new Rotation(runtime.random, ({ id }) => id)
    this.#surplus = new Surplus(context, shelf, this.#inventory, this.#handover)
    shelf.log.onRebuilt(() => {
      this.#inventory.invalidate()
      this.#wasRebuilt = true
    })
    repeat(runtime, 'repair', TICK_MS, () => this.#tick())
  }

  get status(): JobStatus {
    const surplus = this.#inventory.surplusBlocks
    const isWorking =
      this.#mender.isWorking || this.#surplus.isWorking || [...this.#reconciling].some((id) => this.#owed.has(id))
    return {
      job: 'repair',
      state: isWorking ? 'working' : surplus > 0 || this.#owed.size > 0 ? 'waiting' : 'idle',
      counts: { fetched: this.#mender.fetched, dropped: this.#handover.dropped, surplus, peersBehind: this.#owed.size },
    }
  }

  async #tick(): Promise<void> {
    const { log } = this.#shelf
    if (log.isRebuilding || (log.blockCount === 0 && this.#seen === undefined)) return
    const hasClusterChanged = await this.#takeStock()
    if (hasClusterChanged || this.#wasRebuilt) {
      this.#wasRebuilt = false
      this.#inventory.prune()
      this.#owed.clear()
      for (const peer of this.#inventory.sharers) this.#owe(peer)
      this.#reconciler.onClusterChanged()
      this.#surplus.startOver()
    }
    for (const [peer, atMs] of this.#rematchAtMs) {
      if (this.#context.runtime.clock.now() >= atMs && this.#rematchAtMs.delete(peer)) this.#owe(peer)
    }
    this.#reconcileSome(++this.#ticks % (this.#shelf.isBusy ? BUSY_ROUTINE_TICKS : ROUTINE_TICKS) === 0)
    inBackground(this.#context.runtime.log, 'handing blocks over', this.#surplus.work())
  }

  /** Brings the inventory up to date. True if someone has come, gone or restarted since the last time. */
  async #takeStock(): Promise<boolean> {
    const { clock } = this.#context.runtime
    const groups = this.#groups()
    const stamp = (of: (roster: Roster) => number): number => groups.reduce((all, roster) => all ^ of(roster), 0)
    const before = this.#seen
    const now = { placement: stamp(placementStampOf), living: stamp(livingStampOf) }
    if (before === undefined) {
      for (let slot = 0; slot < SLOT_COUNT; slot += SLOTS_PER_LOAD) {
        this.#inventory.load(slot, slot + SLOTS_PER_LOAD)
        await sleep(clock, 0)
      }
    } else if (before.placement !== now.placement) this.#inventory.invalidate()

    for (let turn = 0; turn < SLOT_COUNT / SLOTS_PER_TURN; turn++) {
      const slots = this.#inventory.update(SLOTS_PER_TURN)
      this.#surplus.add(slots)
      if (slots.length < SLOTS_PER_TURN) break
      await sleep(clock, 0)
    }
    this.#seen = now
    return before?.placement !== now.placement || before.living !== now.living
  }

  #owe(peer: NodeId): Backoff {
    const debt = this.#owed.get(peer) ?? new Backoff(this.#context.runtime.clock)
    this.#owed.set(peer, debt)
    return debt
  }

  #reconcileSome(isRoutineDue: boolean): void {
    if (this.#owed.size === 0 && !isRoutineDue) return
    const sharers = new Set(this.#inventory.sharers)
    const living = holdersOn({ groups: this.#groups() }).filter((node) => sharers.has(node.id) && isAlive(node))
    // A peer that is down is owed again when it is back.
    for (const id of this.#owed.keys()) if (!living.some((node) => node.id === id)) this.#owed.delete(id)

    const routine = isRoutineDue ? this.#turns.next(living.filter(({ id }) => !this.#owed.has(id))) : undefined
    const due = [...living.filter(({ id }) => this.#owed.get(id)?.isDue), ...(routine ? [routine] : [])]
    const work = async (): Promise<void> => {
      for (let peer = due.shift(); peer; peer = due.shift())
        if (!this.#reconciling.has(peer.id)) await this.#reconcile(peer)
    }
    const freeWorkers = Math.min(due.length, PEERS_AT_ONCE - this.#reconciling.size)
    for (let worker = 0; worker < freeWorkers; worker++) inBackground(this.#context.runtime.log, 'repair', work())
  }

  async #reconcile(peer: Holder): Promise<void> {
    const debt = this.#owed.get(peer.id)
    let isWhole = false
    this.#reconciling.add(peer.id)
    try {
      isWhole = await this.#reconciler.reconcile(peer)
    } finally {
      this.#reconciling.delete(peer.id)
      // A debt that arose meanwhile is a new one, and stands as it is.
      if (this.#owed.get(peer.id) === debt) {
        if (isWhole) this.#owed.delete(peer.id)
        else this.#owe(peer.id).postpone()
      }
    }
  }
}

const placementStampOf = memoised(({ members }: Roster) =>
  hash48(
    JSON.stringify(members.filter(isPlaceable).map(({ id, capacityBytes, weight }) => [id, capacityBytes, weight])),
  ),
)

const livingStampOf = memoised(({ members }: Roster) =>
  hash48(JSON.stringify(members.filter(isAlive).map(({ id, incarnation }) => [id, incarnation]))),
)
