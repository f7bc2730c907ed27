/** What the ring costs as it grows: hops for a look-up, and messages for upkeep. */
import { RING_SIZE } from '@shoal/chord'
import { pagesOf, randomInt, sum } from '@shoal/core'
import { SimCluster } from '../sim-cluster.ts'
import { countMisses, fill, missed, pick, rounded, type Outcome, type ScenarioOptions } from './scenario.ts'
import { settle, Truth } from './truth.ts'

const LOOKUPS = 2000
const WARM_READS = 200
/** Long enough for every superpeer to fix its fingers once. */
const FINGERS_MS = 40_000
const MEASURED_MS = 20_000

export async function lookup({ seed, groups = 1024, nodes = 8, positions = 1 }: ScenarioOptions): Promise<Outcome> {
  const grouped = await measureLookups(seed, groups, nodes, positions)
  const flat = await measureLookups(seed, groups * nodes, 1, positions)
  const bound = Math.log2(groups) / 2 + 1
  return {
    figures: {
      groups,
      nodes,
      hops: grouped.hops,
      bound: rounded(bound),
      flatRingHops: flat.hops,
      groupsKnown: grouped.known,
      warmRoutingMessages: grouped.warm,
    },
    violations: [
      ...grouped.violations,
      ...flat.violations,
      ...missed({
        'at most ½·log2(groups) + 1 hops': grouped.hops <= bound,
        'no routing when warm': grouped.warm === 0,
      }),
    ],
  }
}

export async function upkeep({ seed, groups = 10, nodes = 8, positions = 64 }: ScenarioOptions): Promise<Outcome> {
  const { sim, violations } = await formRing(seed, groups, nodes, positions)
  const total = { ring: 0, group: 0, bytes: 0 }
  sim.network.onMessage = ({ method, sizeBytes }) => {
    total[method.startsWith('ring.') ? 'ring' : 'group']++
    total.bytes += sizeBytes
  }
  await sim.clock.advance(MEASURED_MS)
  const each = (count: number): number => rounded(count / (groups * nodes) / (MEASURED_MS / 1000))
  return {
    figures: {
      groups,
      nodes,
      positions,
      messagesPerNodeSecond: each(total.ring + total.group),
      ofThemForTheRing: each(total.ring),
      bytesPerNodeSecond: Math.round(each(total.bytes)),
    },
    violations: [...violations, ...sim.bugs],
  }
}

async function measureLookups(
  ...shape: Parameters<typeof formRing>
): Promise<{ hops: number; known: number; warm: number; violations: string[] }> {
  const { sim, violations } = await formRing(...shape)
  const truth = new Truth(sim)
  const { running } = sim
  const lookUp = async (): Promise<number> => {
    const key = randomInt(sim.random, RING_SIZE)
    const found = await pick(sim.random, running)?.session.participant.ring.lookup(key)
    if (found?.entries[0]?.group !== truth.successorsOf(key)[0]?.group)
      violations.push(`key ${key} led to the wrong group`)
    return found?.hops ?? 0
  }
  const hops = await sim.clock.run(Promise.all(Array.from({ length: LOOKUPS }, lookUp)))

  const client = await sim.clock.run(sim.connect())
  const blocks = await fill(sim, client, WARM_READS)
  let warm = 0
  sim.network.onMessage = ({ from, method }) => (warm += Number(from === 'client1' && method.startsWith('ring.')))
  if ((await countMisses(sim, client, blocks)) > 0) violations.push('a warm read failed')
  const known = sum(running.map(({ session }) => session.participant.ring.table.entries.length)) / running.length
  return {
    hops: rounded(sum(hops) / LOOKUPS),
    known: Math.round(known),
    warm,
    violations: [...violations, ...sim.bugs],
  }
}

/** Real joins, in waves that each double the ring, and then the other members of every group. */
async function formRing(
  seed: number,
  groups: number,
  nodes: number,
  positions: number,
): Promise<{ sim: SimCluster; violations: string[] }> {
  const sim = new SimCluster({ seed, settings: { positions } })
  sim.network.validate = false
  const names = Array.from({ length: groups }, (_, index) => `g${index + 1}`)
  for (let joined = 0; joined < groups; joined = sim.nodes.length) {
    await sim.clock.run(Promise.all(names.slice(joined, Math.max(1, 2 * joined)).map((group) => sim.add(group))))
    await sim.clock.advance(2000)
  }
  const others = names.flatMap((group) => Array.from({ length: nodes - 1 }, () => group))
  for (const wave of pagesOf(others, 2048)) await sim.clock.run(Promise.all(wave.map((group) => sim.add(group))))
  await sim.clock.advance(FINGERS_MS)
  return { sim, violations: await settle(sim, []) }
}
