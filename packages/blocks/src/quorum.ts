/** The acknowledgement rule: which copies make a write safe. */
import { isAlive, unretired, type Roster } from '@shoal/carp'
import { memoised, type Policy } from '@shoal/core'
import type { Route } from '@shoal/overlay'

export interface Quorum {
  /** Durable copies, on distinct nodes. */
  readonly copies: number
  /** The groups that they must span. */
  readonly groups: 1 | 2
}

export const ANY_COPY: Quorum = { copies: 1, groups: 1 }

/** Retired nodes and groups aside. */
interface ClusterSize {
  readonly nodes: number
  readonly groups: number
  readonly livingGroups: number
}

type Groups = Pick<Route, 'groups'>

/** N: the policy's copies, capped by the cluster's unretired nodes. Down is not gone, so those count. */
export function copiesWanted(route: Groups, policy: Policy): number {
  return Math.min(policy.groups * policy.perGroup, sizeOf(route).nodes)
}

/** The rule for a write by this route. It takes nobody's word alone that one of two groups is down. */
export async function quorumFor(
  route: Groups,
  policy: Policy,
  isSilent: (roster: Roster) => Promise<boolean>,
): Promise<Quorum> {
  const size = sizeOf(route)
  if (size.groups !== 2 || size.livingGroups === 2) return quorumOf(size, policy)
  const dead = route.groups.filter((roster) => unretired(roster).length > 0 && !unretired(roster).some(isAlive))
  const silent = await Promise.all(dead.map(isSilent))
  return quorumOf({ ...size, livingGroups: 2 - silent.filter(Boolean).length }, policy)
}

export function quorumOf({ nodes, groups, livingGroups }: ClusterSize, policy: Policy): Quorum {
  const wanted = Math.min(policy.groups * policy.perGroup, nodes)
  // A cluster of two groups would stop with the loss of either, so it carries on in the other.
  const mustSpan = policy.groups > 1 && (groups > 2 || livingGroups === 2)
  return { copies: Math.floor(wanted / 2) + 1, groups: mustSpan ? 2 : 1 }
}

export function satisfies(holders: readonly { group: string }[], quorum: Quorum): boolean {
  return holders.length >= quorum.copies && groupsOf(holders).length >= quorum.groups
}

export function groupsOf(holders: readonly { group: string }[]): string[] {
  return [...new Set(holders.map(({ group }) => group))]
}

const sizeOf = memoised((route: Groups): ClusterSize => {
  const groups = route.groups.map(unretired).filter((members) => members.length > 0)
  const livingGroups = groups.filter((members) => members.some(isAlive)).length
  return { nodes: groups.flat().length, groups: groups.length, livingGroups }
})
