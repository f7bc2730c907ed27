/** Whether a cluster is large enough for its policies. */
import { groupBy, listed, plural, samePolicy, type Policy } from '@shoal/core'
import type { Report } from './report.ts'
import type { Stock } from './status.ts'

/** A policy, with the spaces that have it as their own. With none, it is the cluster's. */
export interface Demand {
  readonly policy: Policy
  readonly spaces: readonly string[]
}

type Nodes = readonly { readonly group: string }[]

interface Spread {
  readonly copies: number
  readonly groups: number
}

/** The cluster's policy, and the others that spaces have. It needs no space to be working. */
export function demandsOf(ofCluster: Policy, replicas: Stock['replicas'], reports: Iterable<Report>): Demand[] {
  const ofSpaces = [...reports].flatMap(({ mirrorPolicies }) => mirrorPolicies)
  for (const sightings of groupBy(replicas, ({ id }) => id).values()) {
    const [newest] = sightings.toSorted((a, b) => b.policyAsOf - a.policyAsOf)
    if (newest?.policy.replication) ofSpaces.push({ space: newest.name, policy: newest.policy.replication })
  }
  const demands: { policy: Policy; spaces: string[] }[] = []
  for (const { space, policy } of ofSpaces.filter((each) => !samePolicy(each.policy, ofCluster))) {
    const demand = demands.find((each) => samePolicy(each.policy, policy))
    if (demand === undefined) demands.push({ policy, spaces: [space] })
    else if (!demand.spaces.includes(space)) demand.spaces.push(space)
  }
  return [{ policy: ofCluster, spaces: [] }, ...demands]
}

/** Whether `fewer` nodes can give less of what the policy asks than `nodes` can. */
export function isWeakened({ policy }: Demand, nodes: Nodes, fewer: Nodes): boolean {
  const [before, after] = [spreadOn(nodes, policy), spreadOn(fewer, policy)]
  return after.copies < before.copies || after.groups < before.groups
}

export function nameOf({ spaces }: Demand): string {
  if (spaces.length === 0) return 'replication policy of the cluster'
  return `replication policy of ${spaces.length > 1 ? 'spaces' : 'space'} ${listed(spaces.toSorted())}`
}

export function describeShortfall({ policy }: Demand, nodes: Nodes): string {
  const inWords = ({ copies, groups }: Spread): string =>
    `${plural(copies, 'copy', 'copies')} in ${plural(groups, 'group')}`
  return `it asks for ${inWords(askedBy(policy))}, and the nodes allow ${inWords(spreadOn(nodes, policy))}`
}

function askedBy({ groups, perGroup }: Policy): Spread {
  return { copies: groups * perGroup, groups }
}

/** Copies for which there is no group go to other nodes, up to one a node. */
function spreadOn(nodes: Nodes, policy: Policy): Spread {
  const { copies, groups } = askedBy(policy)
  const present = new Set(nodes.map(({ group }) => group))
  return { copies: Math.min(copies, nodes.length), groups: Math.min(groups, present.size) }
}
