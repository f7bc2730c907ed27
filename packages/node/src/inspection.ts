/** What the console's Cluster section gets from the node that serves it. */
import type { ClusterPort, Harness } from '@shoal/console'
import { answerOf, NotFoundError, UnreachableError, type Method } from '@shoal/core'
import { holdersIn } from '@shoal/overlay'
import { Lookout } from './lookout.ts'
import { describe, listBlocks, trace } from './probes.ts'
import type { NodeSession } from './session.ts'
import type { Shoal } from './types.ts'
import { whereaboutsOf } from './whereabouts.ts'

export function clusterPortOn(session: NodeSession, shoal: Shoal, harness: Harness | undefined): ClusterPort {
  const { transport } = session.runtime
  const lookout = new Lookout(session, harness)

  const ask = async <Request, Response>(
    id: string,
    probe: Method<Request, Response>,
    request: Request,
  ): Promise<Response> => {
    const { groups } = await lookout.overview()
    const group = groups.find(({ nodes }) => nodes.some((node) => node.id === id))
    const roster = group && (await session.overlay.rosterOf(group.name, id))
    const node = roster && holdersIn(roster).find((member) => member.id === id)
    if (node === undefined) throw new NotFoundError('this cluster has no such node')
    const answer = await answerOf(transport.call(node, probe, request))
    if (answer === undefined) throw new UnreachableError(`node ${node.name} does not answer`)
    return answer
  }

  return {
    harness,
    overview: () => lookout.overview(),
    detail: (node) => ask(node, describe, null),
    blocks: (node, after) => ask(node, listBlocks, after?.bytes ?? null),
    trace: async (node, slot) => ({ ...(await ask(node, trace, slot)), slot }),
    refOf: async (name, version, signal) => (await shoal.names.lookup(name, { version, signal })).ref,
    locate: (root, signal) => whereaboutsOf(session, root, signal),
  }
}
