/** Rounds of collection with no grace, racing against writes and binds amid faults; then quiet rounds, and an audit. */
import { askToCollect } from '@shoal/blocks'
import { answerOf, repeat, silentLogger, type Clock } from '@shoal/core'
import { backendOf, shoalOn, type Session } from '@shoal/node'
import { SimCluster, type SimNode } from '../sim-cluster.ts'
import { Mayhem } from './mayhem.ts'
import { ReachabilityChecker } from './reachability.ts'
import { pick, rounded, shapeOf, type Outcome, type ScenarioOptions } from './scenario.ts'
import { settle } from './truth.ts'
import { ValueLoad } from './value-load.ts'

const FAULTY_MS = 13_000
const FAULT_INTERVAL_MS = 1700
const MEND_INTERVAL_MS = 5000
const ROUND_INTERVAL_MS = 1500
const OPERATION_INTERVAL_MS = 250
const MAX_OPEN_ROUNDS = 3
const FIRST_GARBAGE = 8
const AWAY_MS = 8000
/** A writer renews its hold within this time, so a fault that ended earlier is no excuse. */
const RECOVERY_MS = 5000
/** Before each quiet round. The hold of a writer that has died lasts a minute, and repair backs off for longer. */
const QUIET_PAUSES_MS = [2000, 2000, 5000, 15_000, 30_000, 15_000, 30_000, 60_000, 120_000, 120_000]
const DAY_MS = 86_400_000

export async function collection(options: ScenarioOptions): Promise<Outcome> {
  const { seed, positions = 4, without } = options
  const { groups, nodes } = shapeOf(options)
  // The rounds that the nodes start themselves, after a change of policy, have no grace either.
  const plan = { everyMs: 7 * DAY_MS, graceMs: 0, uploadsMs: DAY_MS }
  const sim = new SimCluster({ seed, settings: { positions }, outAfterMs: 6000, collection: plan, without })
  const { clock, random } = sim
  sim.network.validate = seed % 25 === 0
  await clock.run(sim.grow(groups, nodes))
  const unformed = await settle(sim, [])

  const checker = new ReachabilityChecker(sim)
  const clients = await clock.run(Promise.all([sim.connect(), sim.connect({ group: 'g1' })]))
  const operator = shoalOn(backendOf(clients[0]))
  await clock.run(
    Promise.all([operator.spaces.create('a', { history: 1 }), operator.spaces.create('b', { history: 2 })]),
  )

  const load = new ValueLoad(sim)
  await clock.run(Promise.all(Array.from({ length: FIRST_GARBAGE }, () => load.abandon(clients[1]))))
  const storm = { clock: clock.scope(), random, log: silentLogger }
  const user = (): Session => pick(random, [...clients, ...clients, ...sim.running.map((n) => n.session)]) ?? clients[0]
  const mayhem = mayhemFor(sim, clients[0], storm.clock)
  // In the other runs nothing breaks, so more rounds get to their end, and no write has an excuse.
  if (seed % 5 > 0) {
    repeat(storm, 'faults', FAULT_INTERVAL_MS, () => mayhem.strike())
    repeat(storm, 'mending', MEND_INTERVAL_MS, () => mayhem.mend())
  }
  const troubledAtMs: number[] = []
  repeat(storm, 'load', OPERATION_INTERVAL_MS, () => {
    if (isTroubled(sim, clients)) troubledAtMs.push(clock.now())
    void load.act(user())
  })
  let openRounds = 0
  repeat(storm, 'rounds', ROUND_INTERVAL_MS, () => {
    const node = pick(random, sim.running)?.session.runtime.transport.self
    const isRival = node !== undefined && random.next() < 0.25
    if (openRounds >= (isRival ? MAX_OPEN_ROUNDS : 1)) return
    openRounds++
    const round = isRival ? askToCollect(clients[1].runtime, node, {}) : operator.gc()
    void load.collect(round).then(() => openRounds--)
  })
  await clock.advance(FAULTY_MS)
  storm.clock.stop()
  await mayhem.end()

  const quietFromMs = clock.now()
  const unsettled = await settle(sim, [])
  let unrest: string | undefined
  for (const pauseMs of QUIET_PAUSES_MS) {
    await clock.advance(pauseMs)
    await clock.run(answerOf(operator.gc()))
    unrest = checker.restFault()
    if (unrest === undefined || checker.violations.length > 0) break
  }
  const reached = [...checker.reached.values()]
  const read = await clock.run(Promise.all(reached.map(({ ref }) => answerOf(clients[1].store.get(ref)))))
  // A user may still have been at work, and have let a value go.
  const unreadable = reached.filter(({ ref }, at) => !read[at] && checker.reached.has(ref.toString()))
  const unkept = [...load.unnamed].filter((ref) => !checker.reached.has(ref.toString()))
  const unexcused = load.takenFromMs.filter((fromMs) => !troubledAtMs.some((atMs) => atMs > fromMs - RECOVERY_MS))
  return {
    figures: {
      shape: `${groups}×${nodes}`,
      faults: mayhem.faults,
      ...load.counts,
      writesTaken: load.takenFromMs.length,
      unnamed: load.unnamed.size,
      drops: checker.drops,
      reachable: reached.length,
      secondsToRest: Math.round((clock.now() - quietFromMs) / 1000),
    },
    violations: [
      ...checker.violations,
      ...unreadable.map(({ ref, name }) => `block ${ref.toString()} of ${name} cannot be read`),
      ...unkept.map((ref) => `${ref.toString()} has never had a name, and is not kept`),
      ...unexcused.map(
        (fromMs) => `collection took the blocks of a write from ${rounded(fromMs / 1000)} s that could be heard`,
      ),
      ...(unrest === undefined || checker.violations.length > 0 ? [] : [`after the quiet rounds, ${unrest}`]),
      ...[unformed, unsettled, sim.bugs].flat(),
    ],
  }
}

function mayhemFor(sim: SimCluster, operator: Session, clock: Clock): Mayhem {
  const { random } = sim
  const aimed = (strike: (node: SimNode) => unknown) => (): void => {
    const node = pick(random, sim.running)
    if (node) strike(node)
  }
  /** Off for several rounds, whatever is mended meanwhile. */
  const keepOff = (name: string, untilMs: number): void => {
    sim.crash(name)
    if (clock.now() < untilMs) clock.after(50, () => keepOff(name, untilMs))
  }
  const extra = [
    aimed(({ name }) => keepOff(name, clock.now() + AWAY_MS)),
    aimed(({ name }) => mayhem.isolate(name)),
    () => mayhem.isolate(`client${pick(random, [1, 2])}`),
    aimed(({ power }) => power?.clock.pause(3000 * random.next())),
    aimed(({ power }) => power && (power.clock.wallOffsetMs = random.next() < 0.5 ? DAY_MS : -DAY_MS)),
  ]
  const mayhem: Mayhem = new Mayhem(sim, { operator, spare: [], extra: [...extra, ...extra], maxJoins: 1 })
  return mayhem
}

/** Whether word of a write could fail to get through now. */
function isTroubled(sim: SimCluster, clients: readonly Session[]): boolean {
  const ends = [...sim.nodes.map(({ name }) => name), ...clients.map(({ runtime }) => runtime.transport.self.id)]
  const links = ends.flatMap((from) => sim.nodes.map(({ name }) => sim.network.link(from, name)))
  return sim.running.length < sim.nodes.length || links.some(({ cut, lossRate }) => cut || lossRate)
}
