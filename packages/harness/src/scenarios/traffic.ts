/** What crosses the network when nothing happens, and when a site reads. */
import { formCluster } from './placement.ts'
import { countMisses, fill, missed, rounded, type Outcome, type ScenarioOptions } from './scenario.ts'

const QUIET_MS = 30_000
const MEASURED_MS = 120_000
/** Timers have jitter, so two spans of idleness differ a little. */
const TOLERANCE = 1.02
const READERS = 10

export async function idle({ seed, groups = 3, nodes = 3, blocks = 2000 }: ScenarioOptions): Promise<Outcome> {
  const sim = await formCluster(groups, nodes, { seed })
  const client = await sim.clock.run(sim.connect())
  const measure = async (moreBlocks: number): Promise<{ messages: number; bytes: number }> => {
    await fill(sim, client, moreBlocks)
    await sim.clock.advance(QUIET_MS)
    const total = { messages: 0, bytes: 0 }
    sim.network.onMessage = ({ sizeBytes }) => {
      total.messages++
      total.bytes += sizeBytes
    }
    await sim.clock.advance(MEASURED_MS)
    sim.network.onMessage = undefined
    return total
  }
  const [before, after] = [await measure(blocks), await measure(9 * blocks)]
  const each = (count: number): number => rounded(count / (groups * nodes) / (MEASURED_MS / 1000))
  const isSame = after.messages <= TOLERANCE * before.messages && after.bytes <= TOLERANCE * before.bytes
  return {
    figures: {
      blocks,
      messagesPerNodeSecond: each(before.messages),
      bytesPerNodeSecond: each(before.bytes),
      messagesAt10x: each(after.messages),
      bytesAt10x: each(after.bytes),
    },
    violations: [...sim.bugs, ...missed({ 'the same traffic with 10 × the data': isSame })],
  }
}

export async function cache({ seed, groups = 6, nodes = 3, blocks: count = 500 }: ScenarioOptions): Promise<Outcome> {
  const sim = await formCluster(groups, nodes, { seed })
  const blocks = await fill(sim, await sim.clock.run(sim.connect()), count, 4096)
  const home = sim.running.filter(({ group }) => group === 'g1').map(({ session }) => session)
  const lacking = blocks.filter(({ ref }) => home.every(({ blockLog }) => !blockLog.record(ref))).length
  const clients = Array.from({ length: Math.max(0, READERS - home.length) }, () => sim.connect({ group: 'g1' }))
  const readers = [...home, ...(await sim.clock.run(Promise.all(clients)))].slice(0, READERS)

  const siteOf = (name: string): string => sim.select(name)[0]?.group ?? 'g1'
  sim.network.link = (from, to) => ({ latencyMs: siteOf(from) === siteOf(to) ? 1 : 50 })
  let pulled = 0
  sim.onBlocksSent((from, to, sent) => (pulled += from !== (to ?? 'g1') ? sent : 0))
  // Half of them read at the same time, and the others one after another.
  const misses = await Promise.all(readers.slice(0, READERS / 2).map((reader) => countMisses(sim, reader, blocks)))
  for (const reader of readers.slice(READERS / 2)) misses.push(await countMisses(sim, reader, blocks))
  return {
    figures: { readers: readers.length, blocks: count, lacking, pulled },
    violations: [
      ...sim.bugs,
      ...missed({ 'every read succeeds': !misses.some(Boolean), 'each block is pulled once': pulled === lacking }),
    ],
  }
}
