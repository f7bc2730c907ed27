import { randomInt, shuffled } from '@shoal/core'
import { retire, type Session } from '@shoal/node'
import type { SimCluster, SimNode } from '../sim-cluster.ts'
import { pick } from './scenario.ts'

const CUT = { latencyMs: 0, cut: true }
const MAX_JOINS = 4
const SLOW_LINK_BYTES_PER_SECOND = 20_000

interface MayhemOptions {
  /** Who retires nodes. */
  readonly operator: Session
  /** Nodes and groups that may be retired: without all of them, the cluster still has the size that the checkers assume. */
  readonly spare: readonly string[]
  readonly maxJoins?: number
  /** The scenario's own faults, each as likely as one of ours. */
  readonly extra?: readonly (() => void)[]
}

/** Breaks things at random: machines, links and disks, and who is in the cluster. */
export class Mayhem {
  faults = 0
  readonly #sim: SimCluster
  readonly #options: MayhemOptions
  readonly #spare: string[]
  /** The nodes that never come back. */
  readonly #destroyed = new Set<SimNode>()
  #weather = { latencyMs: 2, jitterMs: 5, lossRate: 0 }
  #isCut: (from: string, to: string) => boolean = () => false
  #joins = 0
  #hasMoved = false

  constructor(sim: SimCluster, options: MayhemOptions) {
    this.#sim = sim
    this.#options = options
    this.#spare = shuffled(sim.random, options.spare)
    sim.network.link = (from, to) => (this.#isCut(from, to) ? CUT : this.#weather)
  }

  /** One fault, or the end of one. */
  strike(): void {
    const sim = this.#sim
    const node = pick(
      sim.random,
      sim.nodes.filter((each) => !this.#destroyed.has(each)),
    )
    if (node === undefined) return
    const faults = [
      () => sim.crash(node.name),
      () => sim.crash(node.name),
      () => sim.crash(node.group),
      () => this.#restart(0.5),
      () => this.#restart(0.5),
      () => this.#restart(1),
      () => this.#partition(),
      () => this.#partition(),
      () => (this.#isCut = () => false),
      () => (this.#isCut = () => false),
      () =>
        (this.#weather = {
          latencyMs: randomInt(sim.random, 80),
          jitterMs: randomInt(sim.random, 200),
          lossRate: pick(sim.random, [0, 0, 0.01, 0.1]) ?? 0,
        }),
      () => node.power && (node.power.transport.uploadBytesPerSecond = SLOW_LINK_BYTES_PER_SECOND),
      () => (node.disk.capacityBytes = node.disk.usedBytes + randomInt(sim.random, 2000)),
      () => this.#move(node),
      () => this.#join(),
      () => this.#retire(),
      ...(this.#options.extra ?? []),
    ]
    this.faults++
    pick(sim.random, faults)?.()
  }

  /** Cuts one node off from all the others, in place of any other partition. */
  isolate(name: string): void {
    this.#isCut = (from, to) => (from === name) !== (to === name)
  }

  /** Ends the partition and starts the machines that are off, so that the next faults have something to break. */
  mend({ except }: { except?: SimNode } = {}): void {
    this.#isCut = () => false
    this.#restart(1, except)
  }

  /** Switches a spare node off for good, and gives it. The operator retires it when the faults end. */
  destroy(): SimNode | undefined {
    const [node, ...others] = this.#sim.select(this.#spare.at(-1) ?? '')
    if (node === undefined || others.length > 0 || this.#destroyed.size > 0) return undefined
    this.#spare.pop()
    this.#destroyed.add(node)
    this.#sim.crash(node.name)
    return node
  }

  /** Mends every link and disk, and starts every machine that is not gone for good. */
  async end(): Promise<void> {
    const sim = this.#sim
    this.#isCut = () => false
    this.#weather = { latencyMs: 2, jitterMs: 5, lossRate: 0 }
    for (const node of sim.nodes) {
      node.disk.capacityBytes = Infinity
      if (node.power) node.power.transport.uploadBytesPerSecond = Infinity
    }
    const survivors = sim.nodes.filter((node) => !this.#destroyed.has(node))
    await sim.clock.until(() => {
      this.#restart(1)
      return survivors.every(({ session }) => session !== undefined)
    }, 600_000)
    for (const { name } of this.#destroyed) await sim.clock.run(retire(this.#options.operator, name, { force: true }))
  }

  #restart(share: number, except?: SimNode): void {
    const sim = this.#sim
    for (const node of sim.nodes) {
      if (node.power || node === except || this.#destroyed.has(node) || sim.random.next() >= share) continue
      // One that has yet to join is given addresses that work.
      if (node.disk.paths('').every((path) => path !== 'cluster.json')) node.bootstrap = sim.someAddresses()
      this.#launch(sim.start(node))
    }
  }

  /** Splits by group or by node, both ways or one way. Clients fall on either side. */
  #partition(): void {
    const { random, nodes } = this.#sim
    const byGroup = random.next() < 0.6
    const oneWay = random.next() < 0.3
    const sides = new Map<string, boolean>()
    const sideOf = (name: string): boolean => {
      const unit = (byGroup && nodes.find((node) => node.name === name)?.group) || name
      if (!sides.has(unit)) sides.set(unit, random.next() < 0.4)
      return sides.get(unit) === true
    }
    this.#isCut = (from, to) => sideOf(from) !== sideOf(to) && (!oneWay || sideOf(from))
  }

  #move(node: SimNode): void {
    if (this.#hasMoved) return
    this.#hasMoved = true
    this.#sim.crash(node.name)
    node.address = `${node.name}.moved`
  }

  #join(): void {
    const sim = this.#sim
    if (++this.#joins > (this.#options.maxJoins ?? MAX_JOINS)) return
    const group = sim.random.next() < 0.4 ? `new${this.#joins}` : pick(sim.random, sim.nodes)?.group
    if (group)
      this.#launch(
        sim.add(group, { weight: pick(sim.random, [1, 1, 2]), capacityBytes: pick(sim.random, [1e12, 3e12]) }),
      )
  }

  #retire(): void {
    const target = this.#spare.shift()
    if (target) this.#launch(retire(this.#options.operator, target))
  }

  #launch(work: Promise<unknown>): void {
    work.catch((error: unknown) => this.#sim.noteFailure(error))
  }
}
