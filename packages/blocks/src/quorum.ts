/** The acknowledgement rule: which copies make a write safe. */
import { isAlive, unretired } from '@shoal/carp'
import { memoised, type Policy } from '@shoal/core'
import type { Route } from '@shoal/overlay'

export interface Quorum {
  /** Durable copies, on distinct nodes. */
  readonly copies: number
  /** The groups that they must span. */
  readonly groups: 1 | 2
}

type Groups = Pick<Route, 'groups'>

/** N: the policy's copies, capped by the cluster's unretired nodes. Down is not gone, so those count. */
export function copiesWanted(route: Groups, policy: Policy): number {
  return Math.min(policy.groups * policy.perGroup, sizeOf(route).nodes)
}

export function quorumFor(route: Groups, policy: Policy): Quorum {
  const { groups, livingGroups } = sizeOf(route)
  // A cluster of two groups would stop with the loss of either, so it carries on in the other.
  const canSpan = groups > 2 || livingGroups === 2
  return { copies: Math.floor(copiesWanted(route, policy) / 2) + 1, groups: policy.groups > 1 && canSpan ? 2 : 1 }
}

export function satisfies(holders: readonly { group: string }[], quorum: Quorum): boolean {
  return holders.length >= quorum.copies && groupsOf(holders).length >= quorum.groups
}

export function groupsOf(holders: readonly { group: string }[]): string[] {
  return [...new Set(holders.map(({ group }) => group))]
}

export const sizeOf: (route: Groups) => { nodes: number; groups: number; livingGroups: number } = memoised((route) => {
  const groups = route.groups.map(unretired).filter((members) => members.length > 0)
  const livingGroups = groups.filter((members) => members.some(isAlive)).length
  return { nodes: groups.flat().length, groups: groups.length, livingGroups }
})
