/** Contended reads, swaps and transactions amid faults that are aimed at voters, then quiet, then an audit. */
import { memoised, messageOf, repeat, silentLogger } from '@shoal/core'
import type { Change, Names } from '@shoal/names'
import { backendOf, shoalOn, type Session } from '@shoal/node'
import { checkLinearizable, type Write } from '../linearizability.ts'
import { SimCluster, type SimNode } from '../sim-cluster.ts'
import { Mayhem } from './mayhem.ts'
import { Census, couldSpareAVoter, feedFault, replicaFault, replicasOf, SPACES } from './name-audit.ts'
import { KEYS, NameLoad, SPACE } from './name-load.ts'
import { pick, shapeOf, type Outcome, type ScenarioOptions } from './scenario.ts'
import { settle } from './truth.ts'

const FAULTY_MS = 15_000
const FAULT_INTERVAL_MS = 1100
const MEND_INTERVAL_MS = 4000
const OPERATION_INTERVAL_MS = 100
/** A user with so many operations open only reads. That keeps unknown outcomes few, and a stale leader still asked. */
const OPEN_OPERATIONS = { any: 2, reads: 4 }
const HEALING_LIMIT_MS = 300_000
const DAY_MS = 86_400_000

export async function names(options: ScenarioOptions): Promise<Outcome> {
  const { seed, positions = 4, without } = options
  const { groups, nodes } = shapeOf(options)
  const sim = new SimCluster({
    seed,
    settings: { positions },
    outAfterMs: 4000,
    entriesKept: 8,
    checkpointBytes: 16_384,
    without,
  })
  const { clock, random } = sim
  sim.network.validate = seed % 25 === 0
  await clock.run(sim.grow(groups, nodes))
  const unformed = await settle(sim, [])

  const sdkOf = memoised((session: Session) => shoalOn(backendOf(session)))
  const clients = await clock.run(Promise.all([sim.connect(), sim.connect({ group: 'g1' })]))
  const shoal = sdkOf(clients[0])
  const values = await clock.run(Promise.all(['1', '2', '3', '4'].map((text) => shoal.blocks.put(text))))
  // In the other runs, the first writers race to make the space.
  if (seed % 3 > 0) await clock.run(shoal.spaces.create(SPACE))

  const load = new NameLoad(sim, values)
  const watch = watchAll(sim, sdkOf(clients[1]).names)
  const census = new Census()
  const mayhem = mayhemFor(sim, clients[0])
  const users = (): Session[] => [...clients, ...sim.running.map(({ session }) => session)]
  const busy = new Map<Session, number>()
  const storm = { clock: clock.scope(), random, log: silentLogger }
  repeat(storm, 'faults', FAULT_INTERVAL_MS, () => mayhem.strike())
  repeat(storm, 'mending', MEND_INTERVAL_MS, () => mayhem.mend())
  repeat(storm, 'load', OPERATION_INTERVAL_MS, () => {
    census.look(sim)
    const user = pick(random, users()) ?? clients[0]
    const count = (more: number): unknown => busy.set(user, (busy.get(user) ?? 0) + more)
    const open = busy.get(user) ?? 0
    if (open === OPEN_OPERATIONS.reads) return
    count(1)
    const sdk = sdkOf(user).names
    void (open < OPEN_OPERATIONS.any ? load.act(sdk) : load.read(sdk)).then(() => count(-1))
  })
  await clock.advance(FAULTY_MS)
  storm.clock.stop()
  for (const { power } of sim.nodes) power?.clock.runAt(1)
  await mayhem.end()

  const quietFromMs = clock.now()
  const unsettled = await settle(sim, [])
  const hung = await patiently(sim, () =>
    users().some((user) => busy.get(user)) ? 'an operation has not ended' : undefined,
  )
  // A space that nobody managed to make is made now, so that there is one to audit.
  const last = shoal.names.transaction({ changes: [{ name: `${SPACE}/last`, ref: values[0] ?? null }] })
  const stuck = await clock.run(
    last.then(
      () => [],
      (error: unknown) => [`a write failed in the quiet: ${messageOf(error)}`],
    ),
  )
  const answered = await clock.run(Promise.all(KEYS.map((key) => load.read(shoal.names, key))))
  const revision = stuck.length > 0 ? 0 : (await clock.run(shoal.spaces.show(SPACE))).revision
  const unwatched = await patiently(sim, () => feedFault(watch.changes, load.told, revision))
  // From here on nobody calls, so the spaces must come to rest by themselves.
  watch.stop()
  const misplaced = await patiently(sim, () => {
    census.look(sim)
    return SPACES.map((space) => replicaFault(sim, space)).find((fault) => fault !== undefined)
  })

  const verdict = checkLinearizable(load.history)
  const count = (outcome: Write['outcome']): number =>
    load.history.filter((each) => each.type === 'write' && each.outcome === outcome).length
  return {
    figures: {
      shape: `${groups}×${nodes}`,
      faults: mayhem.faults,
      reads: load.history.filter(({ type }) => type === 'read').length,
      written: count('done'),
      conflicts: count('conflict'),
      failed: count('failed'),
      unknown: count('unknown'),
      ...census.figures,
      statesSearched: verdict.states,
      secondsToHeal: Math.round((clock.now() - quietFromMs) / 1000),
    },
    violations: [
      ...(verdict.result === 'violated' ? [`not linearizable at ${JSON.stringify(verdict.stuckAt)}`] : []),
      ...(verdict.result === 'undecided' ? ['the history is too tangled to be judged'] : []),
      ...(answered.includes(false) ? ['a read failed in the quiet'] : []),
      ...[unformed, unsettled, hung, stuck, misplaced, unwatched, sim.bugs].flat(),
    ],
  }
}

function mayhemFor(sim: SimCluster, operator: Session): Mayhem {
  const { random } = sim
  const aimed = (isLeader: boolean, strike: (node: SimNode) => unknown) => (): void => {
    const replicas = replicasOf(sim, pick(random, [SPACE, SPACE, ...SPACES]) ?? SPACE)
    const target = pick(random, isLeader ? replicas.filter(({ replica }) => replica.raft.leadership) : replicas)
    if (target) strike(target.node)
  }
  let hasWiped = false
  const wipe = (node: SimNode): void => {
    if (hasWiped || !couldSpareAVoter(sim)) return
    hasWiped = true
    sim.crash(node.name)
    for (const folder of ['names', 'wal']) node.disk.removeFolder(folder)
  }
  const extra = [
    aimed(true, ({ name }) => sim.crash(name)),
    aimed(true, ({ name }) => mayhem.isolate(name)),
    // The leader that does not notice that its time is up.
    aimed(true, ({ name, power }) => (mayhem.isolate(name), power?.clock.runAt(0.1))),
    aimed(true, ({ power }) => power?.clock.pause(3000 * random.next())),
    aimed(false, ({ power }) => power?.clock.runAt(pick(random, [1, 2, 5]) ?? 1)),
    aimed(false, ({ power }) => power && (power.clock.wallOffsetMs = random.next() < 0.5 ? DAY_MS : -DAY_MS)),
    aimed(false, wipe),
  ]
  const spare = sim.nodes.length > 3 ? [pick(random, sim.nodes)?.name ?? ''] : []
  const mayhem: Mayhem = new Mayhem(sim, { operator, spare, extra: [...extra, ...extra], maxJoins: 2 })
  return mayhem
}

function watchAll(sim: SimCluster, user: Names): { changes: Change[]; stop(): void } {
  const changes: Change[] = []
  const stopped = new AbortController()
  const follow = async (): Promise<void> => {
    for await (const change of user.watch(SPACE, { after: 0, signal: stopped.signal })) changes.push(change)
  }
  follow().catch((error: unknown) => sim.errors.push(`the watch failed: ${messageOf(error)}`))
  return { changes, stop: () => stopped.abort() }
}

/** Lets time pass until there is no fault. If that takes too long, gives the fault. */
async function patiently(sim: SimCluster, faultOf: () => string | undefined): Promise<string[]> {
  for (const deadlineMs = sim.clock.now() + HEALING_LIMIT_MS; ; await sim.clock.advance(500)) {
    const fault = faultOf()
    if (fault === undefined) return []
    if (sim.clock.now() >= deadlineMs) return [`after ${HEALING_LIMIT_MS / 1000} quiet seconds, ${fault}`]
  }
}
