/** A node on a real disk and a real network. */
import { memberOf } from '@shoal/carp'
import {
  ConfigError,
  DamageLog,
  inBackground,
  messageOf,
  samePolicy,
  silentLogger,
  StateFiles,
  systemClock,
  systemRandom,
  whenAborted,
} from '@shoal/core'
import type { Logger, Runtime, Transport } from '@shoal/core'
import { openFolder } from '@shoal/disk'
import { planMigration } from '@shoal/names'
import { nodeIdOf, openTransport, type TransportOptions } from '@shoal/net'
import {
  DEFAULT_SETTINGS,
  fetchView,
  openViewFile,
  readView,
  type ClusterSettings,
  type ClusterView,
} from '@shoal/overlay'
import { USUAL_COLLECTION } from './collection.ts'
import type { Config } from './config/load.ts'
import { HOW_TO_MAKE_A_SECRET, weaknessOf } from './config/secret-strength.ts'
import {
  firstSecret,
  newClusterId,
  newIdentity,
  openIdentityFile,
  requireIdentityOrNoData,
  type Identity,
} from './identity.ts'
import { assembleNode, type NodeSession } from './session.ts'

export const DEFAULT_GROUP = 'local'
const DEFAULT_OUT_AFTER_MS = 600_000
const MAX_DEFAULT_CACHE_BYTES = 1024 ** 3
const ANY_LOOPBACK_PORT = '/ip4/127.0.0.1/tcp/0'
/** By making this file, an operator says that a node which has lost its view had no other node in it. */
const ONLY_NODE_PATH = 'only-node'

export async function openNode(config: Config, log: Logger): Promise<NodeSession> {
  if (config.data === undefined) throw config.error([], 'describes a client. A node needs `data`, its data folder')
  const storage = await openFolder(config.data)
  let transport: Transport | undefined
  try {
    await requireIdentityOrNoData(storage, config.data)
    // Opening the state files shuts release 0.1 out, so what refuses a migration comes before that, and the work after.
    const known = (await readView(storage))?.groups.flatMap(({ members }) => members) ?? []
    const isAlone = known.filter(({ retired }) => !retired).length === 1
    const migration = await planMigration(storage, { isAlone, log })
    const stateFiles = new StateFiles(storage, new DamageLog(log))
    const identityFile = await openIdentityFile(stateFiles)
    let identity = identityFile.state ?? (await newIdentity(config.data))
    const key = Buffer.from(identity.key, 'base64')
    const viewFile = await openViewFile(stateFiles)
    const remembered = viewFile.state
    const group = groupFor(config, remembered, nodeIdOf(key))
    let cluster = clusterFor(config, remembered?.settings.id ?? identity.cluster)
    const isOnlyNode = identity.cluster !== undefined && (await storage.read(ONLY_NODE_PATH)) !== undefined
    const startsAlone = remembered === undefined && (isOnlyNode || isFounder(config, identity))
    const founds = startsAlone && cluster === undefined
    const update = async (changes: Partial<Identity>): Promise<void> => {
      const updated = { ...identity, ...changes }
      if (JSON.stringify(updated) !== JSON.stringify(identity)) await identityFile.save(updated)
      identity = updated
    }

    const secret = config.secret ?? identity.secret ?? (await firstSecret(storage))
    const weakness = weaknessOf(secret)
    if (weakness && startsAlone && (founds || identity.founding)) throw weakSecret(config, weakness)
    if (config.secret === undefined) await update({ secret })
    transport = await listen(config, identity, { key, secret, cluster: () => cluster, announce: config.announce, log })
    const world: Runtime = { clock: systemClock, random: systemRandom, transport, log }
    await update({ addresses: [...transport.self.addresses] })

    const weight = config.weight ?? 1
    const view = startsAlone
      ? { settings: settingsFrom(config, { ...DEFAULT_SETTINGS, id: cluster ?? newClusterId() }), groups: [] }
      : (remembered ?? (await fetchView(world, config.bootstrap, group, weight)))
    cluster = view.settings.id
    await update({ cluster, founding: founds || identity.founding ? true : undefined })
    if (remembered === undefined) await viewFile.save(view)
    if (isOnlyNode) await storage.remove(ONLY_NODE_PATH)
    warnOfIgnoredSettings(config, view.settings, log)

    const { bandwidth = 1, cpu = 1 } = config.merit ?? {}
    const name = config.name ?? `${group.slice(0, 56)}-${transport.self.id.slice(-6)}`
    const session = await assembleNode(world, storage, {
      isFounding: identity.founding === true,
      hasWeakSecret: weakness !== undefined,
      migration,
      group,
      stateFiles,
      viewFile,
      view,
      profile: { name, weight, merit: bandwidth * cpu, capacityBytes: config.capacity ?? identity.diskBytes },
      bootstrap: config.bootstrap,
      cacheBytes:
        config.cache ?? Math.floor(Math.min(MAX_DEFAULT_CACHE_BYTES, (config.capacity ?? identity.diskBytes) / 10)),
      quotaBytes: config.capacity,
      collection: {
        everyMs: config.gc?.every ?? USUAL_COLLECTION.everyMs,
        graceMs: config.gc?.grace ?? USUAL_COLLECTION.graceMs,
        uploadsMs: config.gc?.uploads ?? USUAL_COLLECTION.uploadsMs,
      },
      outAfterMs: config.repair?.after ?? DEFAULT_OUT_AFTER_MS,
    })
    await update({ founding: undefined }).catch(async (error: unknown) => {
      await session.close()
      throw error
    })
    return closingOnLoss(session, storage.lost)
  } catch (error) {
    await transport?.close()
    await storage.close()
    throw error
  }
}

/** Makes an empty data folder the first node of a new cluster, without starting it. Gives the cluster's id. */
export async function foundCluster(folder: string): Promise<string> {
  const storage = await openFolder(folder)
  try {
    await requireIdentityOrNoData(storage, folder)
    const file = await openIdentityFile(new StateFiles(storage, new DamageLog(silentLogger)))
    if (file.state) throw new ConfigError(`the data folder ${folder} already belongs to a node. Choose another.`)
    const cluster = newClusterId()
    await file.save({ ...(await newIdentity(folder)), cluster, founding: true })
    return cluster
  } finally {
    await storage.close()
  }
}

function closingOnLoss(session: NodeSession, lost: AbortSignal): NodeSession {
  const { log } = session.runtime
  let closed: Promise<void> | undefined
  whenAborted(lost, () => {
    log.error({ reason: messageOf(lost.reason) }, 'stopping')
    const closing = closed ?? session.close({ abruptly: true })
    // Nothing can be saved any more, so a failure to close is no news to whoever closes it again.
    inBackground(log, 'closing', closing)
    closed = Promise.allSettled([closing]).then(() => undefined)
  })
  return { ...session, lost, close: (options) => (closed ??= session.close(options)) }
}

/** For a node that has no view of a cluster. One that had a view and lost it must not take itself for a whole cluster. */
function isFounder(config: Config, identity: Identity): boolean {
  if (identity.founding) return true
  if (config.bootstrap.length > 0) return false
  if (identity.cluster === undefined) return true
  throw config.error(
    ['data'],
    'has lost its cluster.json and the copy of it. Add `bootstrap` with the address of another member; or, if this ' +
      `was the only node, make an empty file named ${ONLY_NODE_PATH} in the data folder`,
  )
}

function weakSecret(config: Config, weakness: string): Error {
  const problem = `is too easy to guess for a new cluster: it ${weakness}. ${HOW_TO_MAKE_A_SECRET}`
  return config.secret === undefined
    ? config.error(['data'], `has a file named secret that ${problem}, or remove the file`)
    : config.error(['secret'], problem)
}

function groupFor(config: Config, remembered: ClusterView | undefined, id: string): string {
  const joined = remembered?.groups.find((roster) => memberOf(roster, id))?.group
  if (joined === undefined || config.group === undefined || config.group === joined) {
    return joined ?? config.group ?? DEFAULT_GROUP
  }
  throw config.error(
    ['group'],
    `is ${config.group}, but this node joined as part of ${joined}. A node cannot change its group: ` +
      'set it back, or start a new node with an empty data folder',
  )
}

function clusterFor(config: Config, joined: string | undefined): string | undefined {
  if (config.cluster === undefined || config.cluster === joined) return joined
  if (joined !== undefined) {
    throw config.error(
      ['cluster'],
      `is ${config.cluster}, but the data folder belongs to cluster ${joined}. Check \`data\``,
    )
  }
  if (config.bootstrap.length > 0) return config.cluster
  throw config.error(
    ['cluster'],
    'is set, but the data folder is empty, and founding a second cluster would split your data. ' +
      'Check `data`; or, on a new disk, add `bootstrap` with the address of another member',
  )
}

/** A node with no `listen` keeps its port from run to run if it can, so that others still find it. */
async function listen(config: Config, identity: Identity, options: TransportOptions): Promise<Transport> {
  if (config.listen !== undefined) return openTransport({ ...options, listen: config.listen })
  const previous = identity.addresses.find((address) => address.startsWith('/ip4/127.0.0.1/'))
  try {
    return await openTransport({ ...options, listen: previous ?? ANY_LOOPBACK_PORT })
  } catch (error) {
    if (!(error instanceof ConfigError) || previous === undefined) throw error
    return openTransport({ ...options, listen: ANY_LOOPBACK_PORT })
  }
}

function settingsFrom({ replication, superpeers }: Config, base: ClusterSettings): ClusterSettings {
  const { groups = base.replication.groups, perGroup = base.replication.perGroup } = replication ?? {}
  return { ...base, replication: { groups, perGroup }, superpeers: superpeers ?? base.superpeers }
}

function warnOfIgnoredSettings(config: Config, settings: ClusterSettings, log: Logger): void {
  const { replication, superpeers } = settings
  const wished = settingsFrom(config, settings)
  if (samePolicy(wished.replication, replication) && wished.superpeers === superpeers) return
  log.warn({ replication, superpeers }, '`replication` and `superpeers` were fixed when the cluster first started')
}
