/** Where blocks go, what moves, and what survives. */
import { answerOf, randomBytes, rawBlock, repeat, shuffled, silentLogger, sum, type Block } from '@shoal/core'
import { retire } from '@shoal/node'
import { SimCluster, type SimClusterOptions } from '../sim-cluster.ts'
import { countMisses, fill, missed, pick, rounded, type Outcome, type ScenarioOptions } from './scenario.ts'
import { settle } from './truth.ts'

const TRIALS = 20
const KILLED_SHARE = 0.25

export async function formCluster(groups: number, nodes: number, options: SimClusterOptions): Promise<SimCluster> {
  const sim = new SimCluster(options)
  sim.network.validate = false
  await sim.clock.run(sim.grow(groups, nodes))
  sim.errors.push(...(await settle(sim, [])))
  return sim
}

export async function balance({
  seed,
  groups = 10,
  nodes = 10,
  positions = 64,
  blocks: count = 65_536,
}: ScenarioOptions): Promise<Outcome> {
  const sim = await formCluster(groups, nodes, { seed, settings: { positions } })
  const blocks = await fill(sim, await sim.clock.run(sim.connect()), count)
  const loads = sim.running.map(({ session }) => session.blockLog.blockCount)
  const fullest = Math.max(...loads) / (sum(loads) / loads.length)

  const fairShare = sum(sim.select('g1').map(({ session }) => session?.blockLog.blockCount ?? 0)) / (nodes + 1)
  const moved = { inside: 0, between: 0 }
  sim.onBlocksSent((from, to, sent) => (moved[from === to ? 'inside' : 'between'] += sent))
  await sim.clock.run(sim.add('g1'))
  await sim.clock.advance(10_000)
  const unsettled = await settle(sim, blocks)
  const movedShare = (moved.inside + moved.between) / fairShare
  return {
    figures: {
      groups,
      nodes,
      blocks: count,
      fullestOverMean: rounded(fullest),
      movedOverFairShare: rounded(movedShare),
      movedBetweenGroups: moved.between,
    },
    violations: [
      ...unsettled,
      ...sim.bugs,
      ...missed({
        'the fullest node holds at most 1.25 × the mean': fullest <= 1.25,
        'a joining node moves at most 1.2 × its share': movedShare <= 1.2,
        'nothing moves between groups': moved.between === 0,
      }),
    ],
  }
}

export async function survival({
  seed,
  groups = 10,
  nodes = 10,
  blocks: count = 2000,
}: ScenarioOptions): Promise<Outcome> {
  const sim = await formCluster(groups, nodes, { seed, outAfterMs: 20_000 })
  const client = await sim.clock.run(sim.connect())
  const blocks = await fill(sim, client, count)
  const victims = (): string[] =>
    shuffled(sim.random, sim.nodes)
      .slice(0, Math.round(sim.nodes.length * KILLED_SHARE))
      .map(({ name }) => name)

  const shares: number[] = []
  for (let trial = 0; trial < TRIALS; trial++) {
    const killed = victims()
    sim.crash(...killed)
    shares.push((await countMisses(sim, client, blocks)) / count)
    await sim.clock.run(sim.restart(...killed))
    sim.errors.push(...(await settle(sim, blocks)))
  }
  const mean = sum(shares) / TRIALS
  const standardError = Math.sqrt(sum(shares.map((share) => (share - mean) ** 2)) / (TRIALS - 1) / TRIALS)

  for (const name of victims()) {
    sim.crash(name)
    sim.errors.push(...(await settle(sim, blocks)))
  }
  const missesOneByOne = await countMisses(sim, client, blocks)
  const percent = (share: number): number => rounded(100 * share)
  return {
    figures: {
      groups,
      nodes,
      missedPercent: percent(mean),
      standardError: percent(standardError),
      predicted: percent(KILLED_SHARE ** 3),
      missesOneByOne,
    },
    violations: [
      ...sim.bugs,
      ...missed({
        'no more misses than independent copies predict': mean <= KILLED_SHARE ** 3 + 2 * standardError,
        'no misses with time to repair': missesOneByOne === 0,
      }),
    ],
  }
}

/** One node grows to `groups` × `nodes` under load, and then retires its first group. */
export async function growth({ seed, groups = 4, nodes = 3, blocks: count = 1000 }: ScenarioOptions): Promise<Outcome> {
  const sim = await formCluster(1, 1, { seed })
  sim.network.link = () => ({ latencyMs: 2, jitterMs: 20 })
  const client = await sim.clock.run(sim.connect())
  const blocks: Block[] = await fill(sim, client, count)
  const tally = { reads: 0, failedReads: 0, writes: 0, failedWrites: 0 }
  const load = { clock: sim.clock.scope(), random: sim.random, log: silentLogger }
  for (let user = 0; user < 4; user++) {
    repeat(load, 'reading', 20, async () => {
      const { store } = pick(sim.random, [client, ...sim.running.map(({ session }) => session)]) ?? client
      const block = pick(sim.random, blocks)
      tally[block && (await answerOf(store.get(block.ref))) ? 'reads' : 'failedReads']++
    })
  }
  repeat(load, 'writing', 100, async () => {
    const block = rawBlock(randomBytes(sim.random, 32))
    const stored = await answerOf(client.store.put(block))
    if (stored) blocks.push(block)
    tally[stored ? 'writes' : 'failedWrites']++
  })

  for (let joined = 1; joined < groups * nodes; joined++) {
    await sim.clock.run(sim.add(`g${(joined % groups) + 1}`))
    await sim.clock.advance(3000 * sim.random.next())
  }
  await sim.clock.run(retire(client, 'g1', { force: true }))
  await sim.clock.advance(2000)
  load.clock.stop()
  await sim.clock.advance(2000)
  sim.crash('g1')
  const unsettled = await settle(sim, blocks)
  tally.failedReads += await countMisses(sim, client, blocks)
  const targets = { 'no read fails': tally.failedReads === 0, 'no write fails': tally.failedWrites === 0 }
  return { figures: tally, violations: [...unsettled, ...sim.bugs, ...missed(targets)] }
}
