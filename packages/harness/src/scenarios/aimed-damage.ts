/** Damage at the worst moments, which chance alone would seldom find. Each begins with a cluster that is whole. */
import { randomInt, sleep, within } from '@shoal/core'
import type { SimCluster, SimNode } from '../sim-cluster.ts'
import type { FailingSite } from './failing-site.ts'
import type { Mayhem } from './mayhem.ts'
import type { MixedLoad } from './mixed-load.ts'
import { replicasOf } from './name-audit.ts'
import { pick } from './scenario.ts'

const [LOG_FOLDER, NAMES_FOLDER] = ['wal', 'names']
/** Long enough for an election, and for a write or a read after it. */
const ELECTION_MS = 3000

export interface Stage {
  readonly sim: SimCluster
  readonly mayhem: Mayhem
  readonly load: MixedLoad
  readonly site: FailingSite
}

export const AIMED_FAULTS = { lastCopyOfAnEntry, pageBeforeCollection, powerCutInMidWrite }

/** Two voters take writes while the third is cut off. Then one of the two is damaged, and the other goes away. */
async function lastCopyOfAnEntry(stage: Stage): Promise<void> {
  const { sim, mayhem, load, site } = stage
  const { victim, partner, stale } = votersAround(stage)
  if (!victim || !partner || !stale) return
  const keys = [1, 2, 3].map((number) => `${site.name}.${number}`)
  mayhem.isolate(stale.name)
  for (const key of keys)
    await within(
      sim.clock,
      ELECTION_MS,
      load.asClient((user) => load.kept.put(user, key)),
    )
  sim.crash(victim.name, partner.name)
  site.harmFolder(victim, LOG_FOLDER)
  mayhem.mend({ except: partner })
  for (const key of keys) void load.asClient((user) => load.kept.read(user, key))
  await sleep(sim.clock, ELECTION_MS)
}

/** The table of names is damaged under a leader, just before it is asked for its roots. */
async function pageBeforeCollection(stage: Stage): Promise<void> {
  const { sim, load, site } = stage
  const { victim } = votersAround(stage)
  if (!victim) return
  site.harmFolder(victim, NAMES_FOLDER)
  await within(sim.clock, ELECTION_MS, load.collect())
}

/** Every node loses power at once, while one of them is writing. */
async function powerCutInMidWrite({ sim, mayhem, load }: Stage): Promise<void> {
  const { clock, random, nodes } = sim
  for (let count = 0; count < nodes.length; count++) load.act()
  const disk = pick(random, nodes)?.disk
  if (!disk) return
  let writesLeft = 1 + randomInt(random, 8)
  const writing = new Promise<void>((resolve) => {
    disk.losesWrite = () => {
      if (--writesLeft === 0) resolve()
      return false
    }
  })
  await within(clock, ELECTION_MS, writing)
  disk.losesWrite = undefined
  await sleep(clock, random.next())
  sim.crash(...nodes.map(({ name }) => name))
  mayhem.mend()
  await sleep(clock, ELECTION_MS / 2)
}

/** The voters of the space with the objects: the one at the failing site, and the others, of which `stale` does not lead. */
function votersAround({
  sim,
  load,
  site,
}: Stage): Partial<Record<'victim' | 'partner' | 'stale', SimNode | undefined>> {
  const voters = replicasOf(sim, load.kept.space)
  const others = voters.filter(({ node }) => node.group !== site.name)
  const stale = others.find(({ replica }) => !replica.raft.leadership)?.node
  return {
    victim: voters.find(({ node }) => node.group === site.name)?.node,
    partner: others.find(({ node }) => node !== stale)?.node,
    stale,
  }
}
