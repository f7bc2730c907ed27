import { isAlive, isPlaceable, type Roster } from '@shoal/carp'
import { hash48, inBackground, mapLimited, memoised, pagesOf, repeat, Rotation, sleep, SLOT_COUNT } from '@shoal/core'
import type { JobStatus, NodeId, Slot, Worker } from '@shoal/core'
import { holdersIn, type Holder } from '@shoal/overlay'
import type { Context } from '../peers.ts'
import type { Shelf } from '../shelf.ts'
import { Backoff } from './backoff.ts'
import { Handover } from './handover.ts'
import { Inventory } from './inventory.ts'
import type { Mender } from './mender.ts'
import { Reconciler } from './reconciler.ts'

const TICK_MS = 1000
/** With nothing amiss, one peer is compared with in this many ticks. */
const ROUTINE_TICKS = 5
const PEERS_AT_ONCE = 4
/** The inventory gives the event loop back after this many slots. */
const SLOTS_PER_TURN = 1024
const SLOTS_PER_LOAD = 8192
const SURPLUS_SLOTS_AT_ONCE = 256
const SURPLUS_BLOCKS_AT_ONCE = 256

/**
 * Decides when to repair. It compares with every peer when the cluster changes, and otherwise with one now and then.
 * It hands surplus copies over as they appear. What fails is tried again, ever less often, until the next change.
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
  readonly #reconciling = new Set<NodeId>()
  readonly #dueSurplus = new Set<Slot>()
  readonly #surplusRetry: Backoff
  #isHandingOver = false
  #seen: { placement: number; living: number } | undefined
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
    this.#reconciler = new Reconciler(context, shelf.log, this.#inventory, this.#handover, (peer) => {
      if (this.#inventory.sharers.includes(peer)) this.#owe(peer)
    })
    this.#turns = new Rotation(runtime.random, ({ id }) => id)
    this.#surplusRetry = new Backoff(runtime.clock)
    repeat(runtime, 'repair', TICK_MS, () => this.#tick())
  }

  get status(): JobStatus {
    const surplus = this.#inventory.surplusBlocks
    const isWorking =
      this.#mender.isWorking || this.#isHandingOver || [...this.#reconciling].some((id) => this.#owed.has(id))
    return {
      job: 'repair',
      state: isWorking ? 'working' : surplus > 0 || this.#owed.size > 0 ? 'waiting' : 'idle',
      counts: { fetched: this.#mender.fetched, dropped: this.#handover.dropped, surplus, peersBehind: this.#owed.size },
    }
  }

  async #tick(): Promise<void> {
    if (this.#shelf.log.blockCount === 0 && this.#seen === undefined) return
    const hasClusterChanged = await this.#takeStock()
    if (hasClusterChanged) {
      this.#inventory.prune()
      this.#owed.clear()
      for (const peer of this.#inventory.sharers) this.#owe(peer)
      this.#surplusRetry.reset()
    }
    this.#reconcileSome(++this.#ticks % ROUTINE_TICKS === 0)
    if (!this.#isHandingOver) inBackground(this.#context.runtime.log, 'handing blocks over', this.#handOverSurplus())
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
      for (const slot of slots) if (this.#inventory.surplusSlots.has(slot)) this.#dueSurplus.add(slot)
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
    const living = this.#groups()
      .flatMap(holdersIn)
      .filter((node) => sharers.has(node.id) && isAlive(node))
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

  async #handOverSurplus(): Promise<void> {
    const { surplusSlots } = this.#inventory
    if (surplusSlots.size === 0) this.#surplusRetry.reset()
    else if (this.#surplusRetry.isDue) {
      for (const slot of surplusSlots) this.#dueSurplus.add(slot)
      this.#surplusRetry.postpone()
    }
    if (this.#dueSurplus.size === 0) return
    this.#isHandingOver = true
    try {
      for (const slots of pagesOf([...this.#dueSurplus], SURPLUS_SLOTS_AT_ONCE)) {
        for (const slot of slots) this.#dueSurplus.delete(slot)
        const stock = slots.flatMap((slot) => this.#inventory.surplusIn(slot))
        const records = stock.flatMap(({ slot, policy }) => this.#shelf.log.list(slot, policy))
        const gone = await mapLimited(records, SURPLUS_BLOCKS_AT_ONCE, (record) => this.#handover.handOver(record))
        // Where some could go, the rest may soon be able to.
        if (gone.includes(true)) this.#surplusRetry.reset()
      }
    } finally {
      this.#isHandingOver = false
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
