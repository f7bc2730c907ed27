/** Damage at the worst moments, which chance alone would seldom find. Each begins with a cluster that is whole. */
import { randomInt, sleep, within } from '@shoal/core'
import { TABLE_FOLDER, WAL_FOLDER } from '@shoal/names'
import type { SimCluster, SimNode } from '../sim-cluster.ts'
import type { FailingSite } from './failing-site.ts'
import type { HiddenLosses } from './hidden-losses.ts'
import type { Mayhem } from './mayhem.ts'
import type { MixedLoad } from './mixed-load.ts'
import { replicasOf } from './name-audit.ts'
import { pick } from './scenario.ts'

/** Long enough for an election, and for a write or a read after it. */
const ELECTION_MS = 2500
/** Long enough for a leader to reach its followers. */
const HEARTBEAT_MS = 400
/** About what a checkpoint takes. */
const CHECKPOINT_MS = 30
const MAX_WRITES_BEFORE_CUT = 12

export interface Stage {
  readonly sim: SimCluster
  readonly mayhem: Mayhem
  readonly load: MixedLoad
  readonly site: FailingSite
  readonly hidden: HiddenLosses
}

/** The voters of the space with the objects. `victim` is at the failing site, and `stale` does not lead. */
type Voters = Record<'victim' | 'partner' | 'stale', SimNode>

const AIMED_FAULTS = [
  damageLastCopy,
  rollBackLastCopy,
  damageRoots,
  removeRoots,
  cutInMidWrite,
  cutAfterCheckpoint,
  damageLastCopy,
]

/** `choice` is any whole number. It does nothing if the site has no voter. */
export async function strikeAimed(stage: Stage, choice: number): Promise<void> {
  const voters = replicasOf(stage.sim, stage.load.kept.space)
  const others = voters.filter(({ node }) => node.group !== stage.site.name)
  const victim = voters.find(({ node }) => node.group === stage.site.name)?.node
  const stale = others.find(({ replica }) => !replica.raft.leadership)?.node
  const partner = others.find(({ node }) => node !== stale)?.node
  if (victim && partner && stale) await AIMED_FAULTS[choice % AIMED_FAULTS.length]?.(stage, { victim, partner, stale })
}

/** Two voters take writes while the third is cut off. Then one of the two has its log damaged, and the other goes away. */
async function damageLastCopy(stage: Stage, voters: Voters): Promise<void> {
  const { sim, site } = stage
  const keys = await writeWithoutThird(stage, voters)
  sim.crash(voters.victim.name, voters.partner.name)
  const kind = sim.random.next()
  if (kind < 0.5) site.harmEndOfLog(voters.victim)
  else site.harmFolder(voters.victim, kind < 0.85 ? WAL_FOLDER : TABLE_FOLDER)
  await readWithoutPartner(stage, voters, keys)
}

/** The same, but nothing on the disk shows the loss. The partner is there to tell of it, if only for a moment. */
async function rollBackLastCopy(stage: Stage, voters: Voters): Promise<void> {
  const { sim, site, hidden } = stage
  const { victim, partner } = voters
  const putBack = sim.random.next() < 0.6 ? hidden.copy(victim) : undefined
  if (putBack === undefined) site.loseWrites(victim, WAL_FOLDER, { share: 1, durationMs: Infinity })
  const keys = await writeWithoutThird(stage, voters)
  sim.crash(victim.name)
  site.stopLosingWrites()
  putBack?.()
  sim.start(victim).catch((error: unknown) => sim.noteFailure(error))
  while (hidden.isBeingTold) await sleep(sim.clock, 2)
  sim.crash(partner.name)
  await readWithoutPartner(stage, voters, keys)
}

async function writeWithoutThird({ sim, mayhem, load, site }: Stage, { stale }: Voters): Promise<string[]> {
  const keys = [1, 2, 3].map((number) => `${site.name}.${number}`)
  mayhem.isolate(stale.name)
  const writeAll = async (): Promise<void> => {
    for (const key of keys) await load.asClient((user) => load.kept.put(user, key))
  }
  await within(sim.clock, 2 * ELECTION_MS, writeAll())
  return keys
}

async function readWithoutPartner({ sim, mayhem, load }: Stage, { partner }: Voters, keys: string[]): Promise<void> {
  mayhem.mend({ except: partner })
  for (const key of keys) void load.asClient((user) => load.kept.read(user, key))
  await sleep(sim.clock, ELECTION_MS)
}

/** The table is damaged under a voter, often the leader, just before collection asks for the roots. */
async function damageRoots({ sim, load, site }: Stage, { victim }: Voters): Promise<void> {
  site.harmFolder(victim, TABLE_FOLDER)
  await within(sim.clock, ELECTION_MS, load.collect())
}

/**
 * The same, with damage that no checksum shows: a name's rows vanish, as through a bad bit in memory. Until the replicas
 * have been compared, nothing could keep a read of that name right, so nobody reads it till then, and no other fault comes.
 */
async function removeRoots({ sim, load, site }: Stage, { victim }: Voters): Promise<void> {
  const key = `${site.name}.unread`
  await load.asClient((user) => load.kept.put(user, key))
  await sleep(sim.clock, HEARTBEAT_MS)
  const replica = replicasOf(sim, load.kept.space).find(({ node }) => node === victim)?.replica
  // The replica's running digest follows a change through its own area, and misses one through another.
  const other = replica && victim.session?.spaces.host.store.area(replica.area.number)
  const area = sim.random.next() < 0.7 ? replica?.area : other
  const rows = [...(area?.scan() ?? [])].filter((row) => Buffer.from(row.value).includes(key))
  for (const row of rows) area?.change({ key: row.key })
  // The first round may spare the value, for the sake of writes that began before it.
  await load.collect()
  await load.collect()
  await load.asClient(({ shoal }) => shoal.scrub())
  // Now, since a node that restarts later may find the value in its log.
  await load.asClient((user) => load.kept.read(user, key))
}

/** Every node loses power at once, while one of them is writing. */
async function cutInMidWrite(stage: Stage, voters: Voters): Promise<void> {
  const { sim, load } = stage
  const { clock, random, nodes } = sim
  const { disk } = pick(random, Object.values(voters)) ?? voters.victim
  let writesLeft = 1 + randomInt(random, MAX_WRITES_BEFORE_CUT)
  const writing = new Promise<void>((resolve) => {
    disk.losesWrite = () => {
      if (--writesLeft === 0) resolve()
      return false
    }
  })
  for (const { name } of nodes) void load.asClient((user) => load.kept.put(user, name))
  await within(clock, ELECTION_MS, writing)
  disk.losesWrite = undefined
  await sleep(clock, random.next())
  await cutAllPower(stage)
}

/** The same, just as checkpoints remove entries whose small values were on their way to the block logs. */
async function cutAfterCheckpoint(stage: Stage): Promise<void> {
  const { sim, load, site } = stage
  await load.asClient((user) => load.kept.put(user, `${site.name}.1`, `${site.name}.2`))
  // A read has the followers apply what they have, and only applied entries are removed.
  await load.asClient(({ entries }) => entries.describe(load.kept.space))
  await sleep(sim.clock, CHECKPOINT_MS / 4)
  for (const { session } of sim.running) {
    session.spaces.host.store.isCheckpointWanted = true
    session.spaces.host.run()
  }
  await sleep(sim.clock, CHECKPOINT_MS * (0.5 + sim.random.next()))
  await cutAllPower(stage)
}

async function cutAllPower({ sim, mayhem }: Stage): Promise<void> {
  sim.crash(...sim.nodes.map(({ name }) => name))
  mayhem.mend()
  await sleep(sim.clock, ELECTION_MS / 2)
}
