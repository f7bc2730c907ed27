/** From an availability target and the nodes' uptime to a policy. */
import { unretired, type Roster } from '@shoal/carp'
import { MAX_POLICY, sum, type Policy } from '@shoal/core'
import type { ClusterSettings } from '@shoal/overlay'

/** Rounding makes 3 of log(0.001) / log(0.1) a hair more than 3. */
const SLACK = 1e-9
/** Copies go down only to what would do if nodes were down this much more than they are. */
const DOWNTIME_MARGIN = 1.05

export interface Bounds {
  /** The cluster's own policy. No target weakens it. */
  readonly least: Policy
  readonly mostCopies: number
}

/** The fewest copies of which one is up for the share `target` of the time. With nodes that are never up, no number is. */
export function copiesFor(target: number, uptime: number): number {
  if (uptime <= 0) return Infinity
  return Math.max(1, Math.ceil(Math.log1p(-target) / Math.log1p(-uptime) - SLACK))
}

/** A block is placed within one successor list, so it can count only on the nodes of that many of the smallest groups. */
export function boundsOf(groups: readonly Roster[], { replication, successors }: ClusterSettings): Bounds {
  const sizes = groups.map((roster) => unretired(roster).length).filter((size) => size > 0)
  const nodes = sum(sizes.sort((a, b) => a - b).slice(0, successors))
  return { least: replication, mostCopies: Math.min(nodes, copiesIn(MAX_POLICY)) }
}

/**
 * The policy with the fewest copies that are enough, and of those the one with the most groups. It may name more groups
 * than there are: placement then deals the copies out evenly among those that there are.
 */
export function policyFor(target: number, uptime: number, { least, mostCopies }: Bounds): Policy {
  const copies = Math.min(copiesFor(target, uptime), mostCopies)
  let best = MAX_POLICY
  for (let perGroup = MAX_POLICY.perGroup; perGroup >= least.perGroup; perGroup--) {
    const policy = { groups: Math.max(least.groups, Math.ceil(copies / perGroup)), perGroup }
    if (policy.groups <= MAX_POLICY.groups && copiesIn(policy) <= copiesIn(best)) best = policy
  }
  return best
}

/** The policy to go down to. It leaves a margin, so that a small change of uptime does not take it up again. */
export function cautiousPolicyFor(target: number, uptime: number, bounds: Bounds): Policy {
  return policyFor(target, 1 - (1 - uptime) * DOWNTIME_MARGIN, bounds)
}

export function copiesIn({ groups, perGroup }: Policy): number {
  return groups * perGroup
}
