/** Writes and reads amid random faults, then quiet, then an audit. */
import { InvalidInputError, NotFoundError, randomBytes, randomInt, rawBlock, repeat } from '@shoal/core'
import { silentLogger, type Block } from '@shoal/core'
import type { Session } from '@shoal/node'
import { SimCluster, type SimNode } from '../sim-cluster.ts'
import { DurabilityChecker } from './durability.ts'
import { Mayhem } from './mayhem.ts'
import { countMisses, pick, type Outcome, type ScenarioOptions } from './scenario.ts'
import { settle } from './truth.ts'

const FAULTY_MS = 60_000
const FAULT_INTERVAL_MS = 1500
const OPERATION_INTERVAL_MS = 250

/** Groups, and nodes in each. The last has a ring so sparse that no node knows all of it. */
const SHAPES = [
  [1, 4],
  [2, 3],
  [3, 1],
  [3, 2],
  [3, 3],
  [4, 2],
  [5, 1],
  [5, 2],
  [10, 1],
] as const

export async function faults(options: ScenarioOptions): Promise<Outcome> {
  const [usualGroups, usualNodes] = SHAPES[options.seed % SHAPES.length] ?? SHAPES[0]
  const { seed, groups = usualGroups, nodes = usualNodes, without } = options
  if (groups * nodes < 3) throw new InvalidInputError('this scenario needs at least 3 nodes')
  const sparse = groups >= 10 ? { positions: 2, successors: 4 } : { positions: 16 }
  const settings = { ...sparse, positions: options.positions ?? sparse.positions }
  const sim = new SimCluster({ seed, settings, outAfterMs: 12_000, segmentBytes: 8192, cacheBytes: 20_000, without })
  sim.network.validate = seed % 10 === 0
  let trace = 0
  sim.network.onMessage = ({ sizeBytes }) => (trace = (Math.imul(trace, 31) + sizeBytes + sim.clock.now() * 1000) | 0)
  await sim.clock.run(sim.grow(groups, nodes))
  const unformed = await settle(sim, [])

  const checker = new DurabilityChecker(sim, {
    acknowledgedCopies: 2,
    acknowledgedGroups: groups > 2 ? 2 : 1,
    copiesAfterDrop: 3,
  })
  const clients = await sim.clock.run(Promise.all([sim.connect(), sim.connect({ group: 'g1' })]))
  const user = (): Session =>
    pick(sim.random, [...clients, ...clients, ...sim.running.map(({ session }) => session)]) ?? clients[0]
  const load = new Load(sim, checker)
  const anyNode = (): SimNode[] => [pick(sim.random, sim.nodes)].filter((node) => node !== undefined)
  const mayhem: Mayhem = new Mayhem(sim, {
    operator: clients[0],
    spare: groups > 3 ? ['g1', 'g2n1'].slice(0, nodes > 1 ? 2 : 1) : nodes > 1 ? ['g1n1'] : [],
    extra: [
      () => anyNode().forEach((node) => checker.rot(node)),
      () => anyNode().forEach((node) => [1, 2, 3].forEach(() => checker.rot(node))),
      () => anyNode().forEach((node) => (sim.crash(node.name), node.disk.removeFolder('index'))),
      () => [mayhem.destroy()].forEach((node) => node && checker.onDestroyed(node)),
      // A power cut in the very midst of a burst of writes.
      () => {
        for (let i = 0; i < 5; i++) load.write(user())
        sim.clock.after(sim.random.next() * 40, () => anyNode().forEach(({ group }) => sim.crash(group)))
      },
    ],
  })

  const storm = { clock: sim.clock.scope(), random: sim.random, log: silentLogger }
  repeat(storm, 'faults', FAULT_INTERVAL_MS, () => mayhem.strike())
  repeat(storm, 'load', OPERATION_INTERVAL_MS, () => (sim.random.next() < 0.5 ? load.write(user()) : load.read(user())))
  await sim.clock.advance(FAULTY_MS)
  storm.clock.stop()
  await mayhem.end()

  const quietFromMs = sim.clock.now()
  await settle(sim, [])
  await sim.clock.run(Promise.all(clients.map(({ store }) => store.drain(120_000))))
  await sim.clock.run(clients[0].store.scrub())
  const unsettled = await settle(sim, checker.promised)
  const lost = await countMisses(sim, clients[1], checker.promised)
  return {
    figures: {
      shape: `${groups}×${nodes}`,
      faults: mayhem.faults,
      acknowledged: checker.acknowledged,
      excused: checker.acknowledged - checker.promised.length,
      lost,
      drops: checker.drops,
      secondsToHeal: Math.round((sim.clock.now() - quietFromMs) / 1000),
      trace: (trace >>> 0).toString(16),
    },
    violations: [
      ...unformed,
      ...checker.violations,
      ...unsettled,
      ...(lost > 0 ? [`${lost} acknowledged blocks are lost`] : []),
      ...sim.bugs,
    ],
  }
}

/** Users' operations, told to the checker. They may fail; one from a node that crashes never ends. */
class Load {
  readonly #sim: SimCluster
  readonly #checker: DurabilityChecker
  readonly #acknowledged: Block[] = []

  constructor(sim: SimCluster, checker: DurabilityChecker) {
    this.#sim = sim
    this.#checker = checker
  }

  write({ store }: Session): void {
    const { random } = this.#sim
    const again = random.next() < 0.1 ? pick(random, this.#acknowledged) : undefined
    const block = again ?? rawBlock(randomBytes(random, 32 + randomInt(random, 1000)))
    this.#checker.onWrite(block)
    const onAcknowledged = (): void => {
      this.#acknowledged.push(block)
      this.#checker.onAcknowledged(block)
    }
    store.put(block).then(onAcknowledged, (error: unknown) => this.#sim.noteFailure(error))
  }

  read({ store }: Session): void {
    const block = pick(this.#sim.random, this.#acknowledged)
    if (block === undefined) return
    store.get(block.ref).then(
      (bytes) => this.#checker.onRead(block, bytes),
      (error: unknown) =>
        error instanceof NotFoundError ? this.#checker.onRead(block, 'not found') : this.#sim.noteFailure(error),
    )
  }
}
