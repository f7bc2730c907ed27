/** The second step of a look-up: from a slot's groups to its nodes. */
import { isPlaceable, rank, type Member, type Roster } from '@shoal/carp'
import { listed, memoised, type Policy, type Slot } from '@shoal/core'
import type { Route } from './route.ts'

/** A member, with the group that it is in. */
export interface Holder extends Member {
  readonly group: string
}

export const holdersIn: (roster: Roster) => readonly Holder[] = memoised(({ group, members }) =>
  members.map((member) => ({ ...member, group })),
)

export function holdersOn({ groups }: Pick<Route, 'groups'>): Holder[] {
  return groups.flatMap(holdersIn)
}

/** For a message: "a, b and c". */
export function namesOf(holders: readonly Holder[]): string {
  return listed(holders.map(({ name }) => name).sort())
}

/**
 * The nodes that hold `slot`: the best `perGroup` of each of its first `groups` groups. Copies that those cannot
 * take go to their next ranks in turn, then to later groups, one to a node.
 *
 * By default these are the rightful holders. A stricter `usable` gives the same nodes, with stand-ins for those
 * that it rules out.
 */
export function place(
  route: Route,
  slot: Slot,
  policy: Policy,
  usable: (holder: Holder) => boolean = isPlaceable,
): Holder[] {
  const wanted = policy.groups * policy.perGroup
  const rankings: Holder[][] = []
  let available = 0
  for (const roster of route.groups) {
    if (rankings.length >= policy.groups && available >= wanted) break
    const ranking = rank(holdersIn(roster).filter(usable), slot)
    if (ranking.length > 0) rankings.push(ranking)
    available += ranking.length
  }
  const first = byRank(rankings.slice(0, policy.groups))
  return [...first, ...byRank(rankings.slice(policy.groups))].slice(0, wanted)
}

/** Everyone's best, then everyone's second best, and so on. */
function byRank(rankings: readonly Holder[][]): Holder[] {
  const holders: Holder[] = []
  const deepest = Math.max(0, ...rankings.map((ranking) => ranking.length))
  for (let depth = 0; depth < deepest; depth++) {
    for (const ranking of rankings) holders.push(...ranking.slice(depth, depth + 1))
  }
  return holders
}
