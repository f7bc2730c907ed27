/** The cluster as it is now, from asking every node. */
import type { Census } from '@shoal/blocks'
import { groupStateOf, stateOf, unretired, type Roster, type State } from '@shoal/carp'
import { answerOf, compareText, mapLimited } from '@shoal/core'
import { findReplicas, spaceWarnings } from '@shoal/names'
import { formatAddress } from '@shoal/net'
import { holdersIn, holdersOn, type Holder } from '@shoal/overlay'
import { report, type Report } from './report.ts'
import type { Session } from './session.ts'
import { demandsOf } from './shortfall.ts'
import type { GroupStatus, NodeStatus, Status } from './types.ts'
import { warningsFor } from './warnings.ts'

const NODES_AT_ONCE = 64

export interface RollCall {
  readonly groups: readonly Roster[]
  /** By node id, for the nodes that answered. */
  readonly reports: ReadonlyMap<string, Report>
  /** By node id, its wall time less our steady clock when it answered. Only their differences mean anything. */
  readonly clockOffsetsMs: ReadonlyMap<string, number>
}

/** The costly part of a status: what the living nodes really hold. */
export interface Stock {
  readonly census: Census
  readonly replicas: Awaited<ReturnType<typeof findReplicas>>
}

export async function callRoll({ runtime, overlay }: Session): Promise<RollCall> {
  const groups = await overlay.survey()
  const reports = new Map<string, Report>()
  const clockOffsetsMs = new Map<string, number>()
  await mapLimited(holdersOn({ groups }), NODES_AT_ONCE, async (node) => {
    const answer = await answerOf(runtime.transport.call(node, report, null))
    if (answer === undefined) return
    reports.set(node.id, answer)
    clockOffsetsMs.set(node.id, answer.wallTimeMs - runtime.clock.now())
  })
  return { groups, reports, clockOffsetsMs }
}

export async function statusOf(session: Session): Promise<Status> {
  const roll = await callRoll(session)
  return statusFrom(session, roll, await takeStock(session, roll))
}

export async function takeStock({ store, runtime }: Session, { groups, reports }: RollCall): Promise<Stock> {
  const living = holdersOn({ groups }).filter(({ id }) => reports.has(id))
  return { census: await store.census(groups, living), replicas: await findReplicas(runtime, living) }
}

/** With no stock, it counts no blocks and says nothing of the spaces. */
export function statusFrom(
  session: Session,
  { groups: rosters, reports, clockOffsetsMs }: RollCall,
  stock?: Stock,
): Status {
  const { settings } = session.overlay
  const census = stock?.census ?? { blocks: 0, underReplicated: 0, onlyInGroup: new Map(), onlyOnNode: new Map() }
  const groups = rosters.map((roster): GroupStatus => {
    const nodes = holdersIn(roster).map((node) => nodeStatus(node, reports.get(node.id)))
    nodes.sort((a, b) => compareText(a.name, b.name))
    return { name: roster.group, state: groupStateOf(nodes.map(({ state }) => state)), nodes }
  })
  const demands = demandsOf(settings.replication, stock?.replicas ?? [], reports.values())
  return {
    cluster: settings.id,
    replication: settings.replication,
    groups,
    blocks: census.blocks,
    underReplicated: census.underReplicated,
    warnings: [
      ...warningsFor({ groups, reports, clockOffsetsMs, census, demands, policy: settings.replication }),
      ...(stock ? spaceWarnings(stock.replicas, rosters.flatMap(unretired).length) : []),
    ],
  }
}

function nodeStatus(node: Holder, answer: Report | undefined): NodeStatus {
  return {
    id: node.id,
    name: node.name,
    state: observedState(node, answer !== undefined),
    superpeer: answer?.superpeer ?? false,
    addresses: node.addresses.map(formatAddress),
    usedBytes: answer?.usedBytes ?? 0,
    capacityBytes: node.capacityBytes,
    blocks: answer?.blocks ?? 0,
    jobs: answer?.jobs ?? [],
  }
}

/** What we see ourselves is newer than what the roster says. */
function observedState(node: Holder, answered: boolean): State {
  const state = stateOf(node)
  if (state === 'retired') return state
  return answered ? 'up' : state === 'up' ? 'suspect' : state
}
