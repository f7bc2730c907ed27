/** The layers of a node or a client, wired together on whatever world they are given: real or simulated. */
import { ClusterStore, openEpochFile, openScrubFile } from '@shoal/blocks'
import type { Profile, Roster } from '@shoal/carp'
import { RefusedError, stoppableClock } from '@shoal/core'
import type { DamageLog, Runtime, Scrubbable, StateFile, StateFiles, Storage } from '@shoal/core'
import { BlockLog } from '@shoal/disk'
import { Catalog, homeOf, openSpaceStore, SpaceKeeper, type Migration } from '@shoal/names'
import { connectOverlay, Participant, type ClusterView, type Overlay } from '@shoal/overlay'
import { Governor } from './availability/governor.ts'
import { measureUptime } from './availability/uptime.ts'
import { startCollector, USUAL_COLLECTION, type CollectionPlan } from './collection.ts'
import { migratePinsFile } from './pins/migration.ts'
import { PendingPins } from './pins/pending-pins.ts'
import { answerProbes } from './probes.ts'
import { MAX_MIRROR_HOSTS, MAX_MIRROR_POLICIES, MAX_TWINS, report, type Report } from './report.ts'
import { backendOf, Tools } from './tools.ts'
import { Wiper } from './wiper.ts'

/** How long closing waits for the copies that follow an acknowledgement. */
const DRAIN_TIMEOUT_MS = 10_000

export interface Session {
  readonly runtime: Runtime
  readonly overlay: Overlay
  readonly store: ClusterStore
  readonly catalog: Catalog
  /** Aborted, with the reason, when a node on a real disk loses its data folder. The node then closes by itself. */
  readonly lost?: AbortSignal | undefined
  /** Stops all work and closes the transport. `abruptly` does not wait for trailing copies. */
  close(options?: { abruptly?: boolean }): Promise<void>
}

export interface NodeSession extends Session {
  readonly participant: Participant
  readonly blockLog: BlockLog
  readonly damage: DamageLog
  readonly scrubbables: readonly Scrubbable[]
  readonly spaces: SpaceKeeper
  report(): Report
}

export interface NodePlan {
  readonly group: string
  readonly profile: Omit<Profile, 'id' | 'addresses'>
  /** With the node's log of damage, which begins with the files that are read before the node is assembled. */
  readonly stateFiles: StateFiles
  readonly viewFile: StateFile<ClusterView>
  readonly view: ClusterView
  readonly bootstrap: readonly string[]
  readonly quotaBytes?: number | undefined
  readonly cacheBytes: number
  readonly outAfterMs: number
  /** This is the founder's first start. */
  readonly isFounding: boolean
  readonly hasWeakSecret?: boolean | undefined
  /** For a folder that an earlier release wrote. */
  readonly migration?: Migration | undefined
  readonly collection?: CollectionPlan | undefined
  readonly segmentBytes?: number | undefined
  readonly entriesKept?: number | undefined
  /** The simulator makes these small, so that a few names give checkpoints, merges and many pages. */
  readonly checkpointBytes?: number | undefined
  readonly pageBytes?: number | undefined
  readonly fileBytes?: number | undefined
}

/** If this fails, the transport and the storage are still the caller's to close. */
export async function assembleNode(world: Runtime, storage: Storage, plan: NodePlan): Promise<NodeSession> {
  const { transport, log } = world
  const clock = stoppableClock(world.clock)
  const runtime = { ...world, clock }
  const { stateFiles } = plan
  const { damage } = stateFiles
  const scrubbables: Scrubbable[] = [stateFiles]
  const blockLog = await BlockLog.open({
    storage,
    // The log still writes while it closes, after the node's own clock has stopped.
    clock: world.clock,
    log,
    damage,
    capacityBytes: plan.quotaBytes,
    segmentBytes: plan.segmentBytes,
  })
  scrubbables.push(blockLog)
  let closeSpaces: (() => Promise<void>) | undefined
  const halt = async (): Promise<void> => {
    clock.stop()
    await transport.close()
    // The spaces go first, since their last checkpoint puts small values in the block log.
    await Promise.resolve(closeSpaces?.()).finally(() => Promise.all([blockLog.close(), stateFiles.idle()]))
  }

  try {
    const known = plan.view.groups.flatMap(({ members }) => members)
    const isAlone = known.every(({ id, retired }) => retired || id === transport.self.id)
    const onDisk = { storage, clock: world.clock, log, damage, blocks: blockLog }
    await plan.migration?.(onDisk)
    const opened = await openSpaceStore({ ...plan, ...onDisk, isAlone })
    closeSpaces = () => opened.store.close()
    const epochFile = await openEpochFile(stateFiles)
    const scrubFile = await openScrubFile(stateFiles)
    const participant = new Participant(runtime, {
      ...plan,
      profile: { ...plan.profile, ...transport.self },
    })
    const { overlay } = participant
    const groups = (): Roster[] => participant.ring.table.entries
    const local = {
      log: blockLog,
      storage,
      damage,
      scrubbables,
      cacheBytes: plan.cacheBytes,
      epochFile,
      scrubFile,
      groups,
    }
    const store = new ClusterStore(runtime, overlay, local)
    const catalog = new Catalog(runtime, overlay)
    const spaces = await SpaceKeeper.open(runtime, overlay, catalog, {
      ...plan,
      opened,
      blocks: blockLog,
      room: storage.room,
      damage,
      groups,
      isFull: () => store.isFull,
      epoch: () => store.holds.epoch,
    })
    closeSpaces = () => spaces.host.close()
    scrubbables.push(spaces)
    const parts = { runtime, overlay, store, catalog }
    const collector = startCollector(parts, { storage, damage }, spaces, plan.collection ?? USUAL_COLLECTION)
    const measure = await measureUptime(runtime, stateFiles, groups)
    const governor = new Governor({ ...parts, spaces, groups, measure })
    const { access } = new Tools(backendOf({ ...parts, close: halt }))
    await migratePinsFile(storage, blockLog)
    new PendingPins(runtime, blockLog, access)
    const isRetired = (): boolean => participant.membership.self.retired
    const wiper = new Wiper(runtime, { storage, blockLog, spaces, isRetired })
    const ownReport = (): Report => ({
      superpeer: participant.role === 'superpeer',
      cutOff: participant.isCutOff,
      refusal: participant.refusal?.message,
      retired: isRetired(),
      wiped: wiper.isDone,
      hasWeakSecret: plan.hasWeakSecret === true,
      full: store.isFull,
      jobs: [...store.workers, spaces, collector, damage].map(({ status }) => status),
      damage: damage.summary,
      twins: spaces.host.greetings.twins.slice(0, MAX_TWINS),
      wasRolledBack: spaces.host.greetings.wasRolledBack,
      wallTimeMs: clock.wallTime(),
      usedBytes: store.usedBytes,
      blocks: blockLog.blockCount,
      ...spaces.counts,
      mirrorHosts: mirrorHostsOf(spaces),
      mirrorPolicies: mirrorPoliciesOf(spaces),
      shortfalls: governor.shortfalls,
      viewStamp: participant.viewStamp,
    })
    transport.handle(report, ownReport)
    answerProbes(transport, { participant, blockLog, spaces })
    await participant.start()
    if (participant.refusal && participant.isAlone) {
      throw new RefusedError(
        `this node has founded a cluster of its own, and a \`bootstrap\` node refuses it: ${participant.refusal.message}`,
      )
    }

    const close: Session['close'] = async ({ abruptly } = {}) => {
      if (!abruptly) await Promise.all([store.drain(DRAIN_TIMEOUT_MS), store.holds.close()])
      await halt()
      await spaces.gossip.idle()
      await storage.close()
    }
    return { ...parts, participant, blockLog, damage, scrubbables, spaces, report: ownReport, close }
  } catch (error) {
    await halt()
    throw error
  }
}

export async function assembleClient(
  world: Runtime,
  plan: { bootstrap: readonly string[]; group?: string | undefined },
): Promise<Session> {
  const clock = stoppableClock(world.clock)
  const runtime = { ...world, clock }
  const halt = (): Promise<void> => {
    clock.stop()
    return world.transport.close()
  }
  try {
    const overlay = await connectOverlay(runtime, plan)
    const store = new ClusterStore(runtime, overlay)
    const close: Session['close'] = async ({ abruptly } = {}) => {
      if (!abruptly) await Promise.all([store.drain(DRAIN_TIMEOUT_MS), store.holds.close()])
      await halt()
    }
    return { runtime, overlay, store, catalog: new Catalog(runtime, overlay), close }
  } catch (error) {
    await halt()
    throw error
  }
}

function mirrorHostsOf({ mirrors }: SpaceKeeper): Report['mirrorHosts'] {
  const spaceByNode = new Map(
    mirrors.all.flatMap(({ charter }) => charter.roll.mirrors.map((id) => [homeOf(id).node, charter.name] as const)),
  )
  return Array.from(spaceByNode, ([node, space]) => ({ node, space })).slice(0, MAX_MIRROR_HOSTS)
}

function mirrorPoliciesOf({ mirrors }: SpaceKeeper): Report['mirrorPolicies'] {
  const distinct = new Map<string, Report['mirrorPolicies'][number]>()
  for (const { charter } of mirrors.all) {
    const policy = charter.policy.replication
    if (policy) distinct.set(`${policy.groups} ${policy.perGroup}`, { policy, space: charter.name })
  }
  return [...distinct.values()].slice(0, MAX_MIRROR_POLICIES)
}
