/** One site after another has its disks fail, amid other faults and under load. Each is mended before the next fails. */
import { answerOf, InvalidInputError, randomInt, repeat, shuffled, silentLogger, sum } from '@shoal/core'
import { CATALOG } from '@shoal/names'
import type { Shoal } from '@shoal/node'
import { SimCluster } from '../sim-cluster.ts'
import { strikeAimed, type Stage } from './aimed-damage.ts'
import { FailingSite } from './failing-site.ts'
import { HiddenLosses } from './hidden-losses.ts'
import { Mayhem } from './mayhem.ts'
import { CONSISTENT_SPACES, MixedLoad } from './mixed-load.ts'
import { replicaFault, replicasOf } from './name-audit.ts'
import type { Outcome, ScenarioOptions } from './scenario.ts'
import { settle } from './truth.ts'
import { User } from './user.ts'

/** Sites, and nodes in each. The larger cost more, and so come less often. */
const SHAPES = ['3×1', '4×1', '3×1', '3×2', '3×1', '4×1', '3×1', '4×2', '3×1', '4×1', '3×1']
/** The small one keeps most names in the table, and the large one in the log. */
const CHECKPOINT_BYTES = [8192, 32_768, 32_768, 131_072, 32_768]
const FIRST_OPERATIONS = 20
const OPERATION_INTERVAL_MS = 100
const STORM_MS = 5000
const FAULT_INTERVAL_MS = 1100
const DAMAGE_INTERVAL_MS = 900
const MEND_INTERVAL_MS = 2500
const ROUND_INTERVAL_MS = 2500
/** Before each look at whether the cluster is mended. Repair backs off for minutes. */
const QUIET_PAUSES_MS = [1, 1, 1, 2, 2, 3, 5, 5, 10, 10, 20, 30, 30, 60, 60, 120, 120].map((seconds) => 1000 * seconds)
const SCRUB_AFTER_PAUSE_MS = 30_000
const DAY_MS = 86_400_000

export async function damage(options: ScenarioOptions): Promise<Outcome> {
  const { seed, positions = 4, without } = options
  const [usualGroups = 3, usualNodes = 1] = SHAPES[seed % SHAPES.length]?.split('×').map(Number) ?? []
  const { groups = usualGroups, nodes = usualNodes } = options
  if (groups < 3) throw new InvalidInputError('this scenario needs at least 3 groups')
  const collection = { everyMs: 7 * DAY_MS, graceMs: 0, uploadsMs: DAY_MS }
  const sim = new SimCluster({
    seed,
    settings: { positions },
    outAfterMs: 6000,
    entriesKept: 8,
    segmentBytes: 16_384,
    checkpointBytes: CHECKPOINT_BYTES[Math.floor(seed / SHAPES.length) % CHECKPOINT_BYTES.length] ?? 0,
    pageBytes: 512,
    fileBytes: 4096,
    collection,
    without,
  })
  const { clock } = sim
  sim.network.validate = seed % 25 === 0
  await clock.run(sim.grow(groups, nodes))
  const faults = await settle(sim, [])

  const clients = await clock.run(Promise.all([sim.connect(), sim.connect({ group: 'g1' })]))
  const operator = new User(clients[0]).shoal
  const load = await clock.run(MixedLoad.create(sim, clients))
  const mayhem = new Mayhem(sim, { operator: clients[0], spare: [], maxJoins: 0 })
  for (let count = 0; count < FIRST_OPERATIONS; count++) {
    load.act()
    await clock.advance(OPERATION_INTERVAL_MS / 4)
  }
  await clock.until(() => load.isIdle)

  const hidden = new HiddenLosses(sim)
  const sites: FailingSite[] = []
  let mendingMs = 0
  for (const name of sitesInTurn(sim, load, seed % 5 === 0 ? 2 : 1)) {
    if (faults.length > 0) break
    const site = new FailingSite(sim, name, hidden)
    sites.push(site)
    load.available.damagedSites.add(name)
    await suffer({ sim, mayhem, load, site, hidden }, sites.length === 1 ? seed : randomInt(sim.random, 1000))
    const quietFromMs = clock.now()
    faults.push(...(await mended(sim, load, operator)))
    mendingMs = Math.max(mendingMs, clock.now() - quietFromMs)
  }
  await clock.run(load.audit())

  return {
    figures: {
      shape: `${groups}×${nodes}`,
      sites: sites.length,
      faults: mayhem.faults,
      filesHarmed: sum(sites.map(({ counts }) => counts.harmed)),
      writesLost: sum(sites.map(({ counts }) => counts.lostWrites)),
      ...load.figures,
      ...hidden.counts,
      secondsToMend: Math.round(mendingMs / 1000),
    },
    violations: [...load.violations, ...faults, ...sim.bugs],
  }
}

/** The first is often that of a leader. */
function sitesInTurn(sim: SimCluster, load: MixedLoad, count: number): string[] {
  const voters = replicasOf(sim, load.kept.space)
  const leaders = sim.random.next() < 0.5 ? voters.filter(({ replica }) => replica.raft.leadership) : []
  const nodes = [...leaders.map(({ node }) => node), ...shuffled(sim.random, sim.nodes)]
  return [...new Set(nodes.map(({ group }) => group))].slice(0, count)
}

/** One aimed fault, and then a storm of random ones. */
async function suffer(stage: Stage, choice: number): Promise<void> {
  const { sim, mayhem, load, site, hidden } = stage
  const { clock, random } = sim
  const storm = { clock: clock.scope(), random, log: silentLogger }
  repeat(storm, 'load', OPERATION_INTERVAL_MS, () => load.act())
  await clock.run(strikeAimed(stage, choice))
  mayhem.mend()
  repeat(storm, 'faults', FAULT_INTERVAL_MS, () => (hidden.isBeingTold ? undefined : mayhem.strike()))
  repeat(storm, 'mending', MEND_INTERVAL_MS, () => mayhem.mend())
  repeat(storm, 'rounds', ROUND_INTERVAL_MS, () => void load.collect())
  repeat(storm, 'damage', DAMAGE_INTERVAL_MS, () => (hidden.isBeingTold ? undefined : site.strike()))
  await clock.advance(STORM_MS)
  storm.clock.stop()
  site.stopLosingWrites()
  await mayhem.end()
}

/** Waits until the cluster is whole, and says what is wrong if it never is. Nodes scrub and collect unasked too, if rarely. */
async function mended(sim: SimCluster, load: MixedLoad, operator: Shoal): Promise<string[]> {
  let fault: string | undefined
  for (const pauseMs of QUIET_PAUSES_MS) {
    if (load.violations.length > 0 || sim.errors.length > 0) return []
    await sim.clock.advance(pauseMs)
    fault = await sim.clock.run(faultLeft(sim, load, operator))
    if (fault === undefined) return []
    // A file that could not be written again while its disk was full waits for the next scrub.
    if (pauseMs >= SCRUB_AFTER_PAUSE_MS) await sim.clock.run(answerOf(operator.scrub()))
  }
  return [`after ${sum(QUIET_PAUSES_MS) / 1000} quiet seconds, ${fault}`]
}

/** The cheap looks come first. */
async function faultLeft(sim: SimCluster, load: MixedLoad, operator: Shoal): Promise<string | undefined> {
  if (!load.isIdle) return 'an operation has not ended'
  const unmended = (): string[] =>
    sim.running.flatMap(({ name, session }) => session.damage.unmended.map((text) => `${name}: ${text}`))
  if (unmended().some((text) => text.includes('no sound one has been fetched'))) {
    // Such a block may be garbage, or a value that only the damaged site ever had.
    await load.collect()
    await load.asClient((user) => load.available.replaceLostValues(user))
  }
  const [left] = unmended()
  if (left) return `damage is left on ${left}`

  const status = await answerOf(operator.status())
  if (status === undefined) return 'status fails'
  // It goes on saying so for an hour, but may say it only of a damaged node.
  const damaged = [...load.available.damagedSites].flatMap((site) => sim.select(site))
  const isOfPastRollback = (text: string): boolean =>
    damaged.some(({ name }) => text.startsWith(`Node ${name} was started from an old copy`))
  const warning = status.warnings.find((text) => !isOfPastRollback(text))
  if (warning) return `status warns: ${warning}`
  if (status.underReplicated > 0) return `${status.underReplicated} blocks lack copies`

  const scrub = await answerOf(operator.scrub())
  if (scrub === undefined || scrub.skipped.length > 0) return 'a scrub does not reach every node'
  if (scrub.damaged > 0) return 'a scrub finds damage'
  return [CATALOG, ...CONSISTENT_SPACES].map((space) => replicaFault(sim, space)).find((each) => each !== undefined)
}
