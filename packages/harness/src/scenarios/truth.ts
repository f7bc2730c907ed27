/** What the cluster should look like once it is quiet, worked out from outside and held against what the nodes have. */
import { digestOf, isPlaceable, type Roster } from '@shoal/carp'
import { positionsOf, RING_SIZE } from '@shoal/chord'
import { firstIndex, groupBy, type Block } from '@shoal/core'
import { keyOf, place, rostersOnRing } from '@shoal/overlay'
import type { SimCluster } from '../sim-cluster.ts'

export class Truth {
  readonly #sim: SimCluster
  /** The groups that should hold blocks, as their own members describe them. */
  readonly #rosters: Roster[]
  readonly #points: { position: number; roster: Roster }[]

  constructor(sim: SimCluster) {
    const kind = rostersOnRing(sim.settings)
    this.#sim = sim
    this.#rosters = [...groupBy(sim.running, ({ group }) => group).values()]
      .flatMap(([first]) => first?.session.participant.membership.roster ?? [])
      .filter(({ members }) => members.some(isPlaceable))
    this.#points = this.#rosters
      .flatMap((roster) => positionsOf(kind.standingOf(roster)).map((position) => ({ position, roster })))
      .sort((a, b) => a.position - b.position)
  }

  successorsOf(key: number): Roster[] {
    const wanted = Math.min(this.#rosters.length, this.#sim.settings.successors)
    const found = new Set<Roster>()
    for (let at = firstIndex(this.#points, ({ position }) => position >= key); found.size < wanted; at++) {
      const point = this.#points[at % this.#points.length]
      if (point) found.add(point.roster)
    }
    return [...found]
  }

  /** The first thing that a running node has wrong about its group, or about the ring at its group's positions. */
  ringFault(): string | undefined {
    const kind = rostersOnRing(this.#sim.settings)
    const describe = (rosters: readonly Roster[]): string =>
      rosters.map((roster) => `${roster.group}@${digestOf(roster) % 1000}`).join()
    for (const { name, session } of this.#sim.running) {
      const { membership, ring } = session.participant
      const misjudged = membership.roster.members.find(
        ({ id, liveness }) => (liveness === 'up') !== this.#isRunning(id),
      )
      if (misjudged) return `${name} calls ${misjudged.name} ${misjudged.liveness}`
      for (const position of positionsOf(kind.standingOf(membership.roster))) {
        for (const key of [position, (position + 1) % RING_SIZE]) {
          const has = describe(ring.table.answer(key)?.entries.filter(({ members }) => members.some(isPlaceable)) ?? [])
          const wanted = describe(this.successorsOf(key))
          if (has !== wanted) return `${name} has the successors ${has} where they are ${wanted}`
        }
      }
    }
    return undefined
  }

  /** The first block that is not on exactly its rightful holders. */
  placementFault(blocks: Iterable<Block>): string | undefined {
    const { running, settings } = this.#sim
    for (const { ref } of blocks) {
      const route = { groups: this.successorsOf(keyOf(ref.slot)), complete: false, stamp: 0 }
      const rightful = place(route, ref.slot, settings.replication).map(({ name }) => name)
      const actual = running.filter(({ session }) => session.blockLog.record(ref)).map(({ name }) => name)
      const [is, should] = [actual.sort().join(), rightful.sort().join()]
      if (is !== should) return `block ${ref.toString()} is on [${is}], and belongs on [${should}]`
    }
    return undefined
  }

  #isRunning(id: string): boolean {
    return this.#sim.select(id).some(({ session }) => session !== undefined)
  }
}

/** Lets time pass until the ring is right and the blocks are in place. If `limitMs` is not enough, says what is wrong. */
export async function settle(sim: SimCluster, blocks: readonly Block[], limitMs = 900_000): Promise<string[]> {
  for (const deadlineMs = sim.clock.now() + limitMs; ; await sim.clock.advance(2000)) {
    const truth = new Truth(sim)
    const fault = truth.ringFault() ?? truth.placementFault(blocks)
    if (fault === undefined) return []
    if (sim.clock.now() >= deadlineMs) return [`after ${limitMs / 1000} quiet seconds, ${fault}`]
  }
}
