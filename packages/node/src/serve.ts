/** A node with its HTTP gateway. */
import { stateOf } from '@shoal/carp'
import type { Harness } from '@shoal/console'
import { groupBy, inBackground, whenAborted, type Logger } from '@shoal/core'
import type { HttpSettings, Services, Vitals } from '@shoal/gateway'
import { CatalogKeyring, entriesOn, namesOn } from '@shoal/names'
import { loadConfig } from './config/load.ts'
import type { NodeConfig } from './config/types.ts'
import { clusterPortOn } from './inspection.ts'
import { openNode } from './open-node.ts'
import type { NodeSession } from './session.ts'
import { shoalWith } from './shoal.ts'
import { statusOf } from './status.ts'
import { backendOf, Tools, type Backend } from './tools.ts'
import type { Shoal } from './types.ts'
import { valueStoreOn } from './value-store.ts'

export type ServingNode = Shoal & Pick<NodeSession, 'lost'>

export async function openAndServe(config: NodeConfig | string, log: Logger, harness?: Harness): Promise<ServingNode> {
  const loaded = await loadConfig(config)
  const http = await loaded.http()
  const session = await openNode(loaded, log)
  const shoal = await serve(session, http, backendOf(session), harness)
  whenAborted(session.lost, () => inBackground(log, 'closing', shoal.close()))
  return { ...shoal, lost: session.lost }
}

/** The SDK of a node that is to stay up. If the gateway cannot start, the node is closed. */
export async function serve(
  session: NodeSession,
  http: HttpSettings | undefined,
  backend: Backend = backendOf(session),
  harness?: Harness,
): Promise<Shoal> {
  const tools = new Tools(backend)
  const shoal = shoalWith(tools)
  if (http === undefined) return shoal
  try {
    const [{ startGateway }, { consoleRoutes }] = await Promise.all([
      import('@shoal/gateway'),
      import('@shoal/console'),
    ])
    const services = servicesOf(session, tools)
    const parts = { ...services, repository: shoal.repository, cluster: clusterPortOn(session, shoal, harness) }
    const gateway = await startGateway({ ...services, routes: (pool) => consoleRoutes(parts, pool) }, http)
    let closed: Promise<void> | undefined
    return { ...shoal, http: gateway.url, close: () => (closed ??= gateway.close().finally(() => shoal.close())) }
  } catch (error) {
    await shoal.close()
    throw error
  }
}

function servicesOf(session: NodeSession, tools: Tools): Services {
  return {
    entries: entriesOn(tools.access),
    names: namesOn(tools.access),
    values: valueStoreOn(tools),
    keyring: new CatalogKeyring(session.runtime, session.catalog),
    status: (options) => tools.use(options, statusOf),
    vitals: () => vitalsOf(session),
    log: session.runtime.log,
  }
}

function vitalsOf(session: NodeSession): Vitals {
  const { ring, membership } = session.participant
  const nodes = ring.table.entries.flatMap(({ members }) => members)
  const peers = Object.fromEntries(Array.from(groupBy(nodes, stateOf), ([state, inState]) => [state, inState.length]))
  return { ...session.report(), capacityBytes: membership.self.capacityBytes, peers }
}
