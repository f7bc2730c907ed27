/** A voter id says where its replica lives, and tells it from every other that the node has had for that space. */
import type { VoterId } from '@shoal/consensus'
import { answerOf, hash48, randomInt, SLOT_COUNT, type NodeId, type Policy, type Random, type Slot } from '@shoal/core'
import { holdersIn, holdersOn, type Holder, type Overlay, type Route } from '@shoal/overlay'

/** Three voters, in distinct groups where there are enough. */
export const VOTERS: Policy = { groups: 3, perGroup: 1 }

/** How many voters a space should have. Nodes that are down still count. */
export function seatsOn(route: Route): number {
  return Math.min(VOTERS.groups, holdersOn(route).filter(({ retired }) => !retired).length)
}

export function mintVoterId(group: string, node: NodeId, random: Random): VoterId {
  return `${group}/${node}/${mintId(random)}`
}

export function mintId(random: Random): string {
  return [0, 1]
    .map(() =>
      randomInt(random, 2 ** 32)
        .toString(16)
        .padStart(8, '0'),
    )
    .join('')
}

export function homeOf(voter: VoterId): { group: string; node: NodeId } {
  const first = voter.indexOf('/')
  return { group: voter.slice(0, first), node: voter.slice(first + 1, voter.lastIndexOf('/')) }
}

/** The node of a voter, as the overlay knows it. */
export async function nodeOf(overlay: Overlay, voter: VoterId): Promise<Holder | undefined> {
  const { group, node } = homeOf(voter)
  const roster = await answerOf(overlay.rosterOf(group, node))
  return roster && holdersIn(roster).find(({ id }) => id === node)
}

/** The ring nominates a space's voters as it places the blocks of this slot. */
export function slotOf(spaceName: string): Slot {
  return hash48(`space ${spaceName}`) % SLOT_COUNT
}
