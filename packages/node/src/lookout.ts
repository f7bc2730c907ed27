/** The cluster's status for those who poll it. All of them share one roll call, and a census that is taken less often. */
import { positionsOf } from '@shoal/chord'
import type { GroupView, Harness, Overview } from '@shoal/console'
import { inBackground, within } from '@shoal/core'
import { keyOf, rostersOnRing } from '@shoal/overlay'
import type { Session } from './session.ts'
import { callRoll, statusFrom, takeStock, type RollCall, type Stock } from './status.ts'

const ROLL_FRESH_MS = 1000
const STOCK_FRESH_MS = 5000
/** After a census, the cluster rests this many times as long as it took. */
const REST_FACTOR = 10
/** A quick census is worth waiting for; a slow one shows in a later answer. */
const STOCK_PATIENCE_MS = 300

export class Lookout {
  readonly #session: Session
  readonly #harness: Harness | undefined
  #sight: { overview: Promise<Overview>; staleAtMs: number } | undefined
  #stock: (Stock & { takenAtMs: number }) | undefined
  #lastCount = { ofNodes: '', endedAtMs: -Infinity, restMs: 0 }

  constructor(session: Session, harness: Harness | undefined) {
    this.#session = session
    this.#harness = harness
  }

  overview(): Promise<Overview> {
    const { clock } = this.#session.runtime
    if (this.#sight && clock.now() < this.#sight.staleAtMs) return this.#sight.overview
    const sight = {
      staleAtMs: Infinity,
      overview: this.#look().finally(() => (sight.staleAtMs = clock.now() + ROLL_FRESH_MS)),
    }
    this.#sight = sight
    return sight.overview
  }

  async #look(): Promise<Overview> {
    const { runtime, overlay } = this.#session
    const roll = await callRoll(this.#session)
    const counted = this.#countIfDue(roll)
    inBackground(runtime.log, 'a census', counted)
    await within(runtime.clock, STOCK_PATIENCE_MS, Promise.allSettled([counted]))

    const stock = this.#stock
    const { replication, groups, blocks, underReplicated, warnings } = statusFrom(this.#session, roll, stock)
    const kind = rostersOnRing(overlay.settings)
    const positions = new Map(roll.groups.map((roster) => [roster.group, positionsOf(kind.standingOf(roster))]))
    const slotsOf = (group: string): number[] => positions.get(group)?.map((key) => Math.floor(key / keyOf(1))) ?? []
    return {
      self: runtime.transport.self.id,
      replication,
      groups: groups.map((group): GroupView => ({ ...group, positions: slotsOf(group.name) })),
      census: stock ? { blocks, underReplicated, ageMs: Math.round(runtime.clock.now() - stock.takenAtMs) } : null,
      warnings,
      harness: (await this.#harness?.nodes()) ?? null,
    }
  }

  async #countIfDue(roll: RollCall): Promise<void> {
    const { clock } = this.#session.runtime
    const ofNodes = [...roll.reports.keys()].sort().join()
    const last = this.#lastCount
    const takenAtMs = clock.now()
    if (takenAtMs < last.endedAtMs + Math.max(last.restMs, ofNodes === last.ofNodes ? STOCK_FRESH_MS : 0)) return
    this.#lastCount = { ...last, endedAtMs: Infinity }
    try {
      this.#stock = { ...(await takeStock(this.#session, roll)), takenAtMs }
    } finally {
      this.#lastCount = { ofNodes, endedAtMs: clock.now(), restMs: (clock.now() - takenAtMs) * REST_FACTOR }
    }
  }
}
