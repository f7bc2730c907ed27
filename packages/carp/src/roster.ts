/**
 * A group's roster. Any two copies merge to the same result in any order, so members, and the ring around them,
 * can pass it on freely.
 */
import {
  compareText,
  countSchema,
  hash48,
  memoised,
  nameSchema,
  peerSchema,
  type NodeId,
  type Peer,
  type Schema,
} from '@shoal/core'
import { z } from 'zod'

/** From best to worst. Anyone may make a member's liveness worse; only the member itself can make it better. */
const LIVENESS = ['up', 'suspect', 'down', 'out'] as const
export type Liveness = (typeof LIVENESS)[number]
export type State = Liveness | 'retired'

/** What a node says about itself. */
export interface Profile extends Peer {
  readonly name: string
  /** Its share of the group's slots follows this. */
  readonly capacityBytes: number
  /** The weight that it asks for its group on the ring. */
  readonly weight: number
  readonly merit: number
}

export interface Member extends Profile {
  /** Raised by the member alone, whenever it has news of itself. */
  readonly incarnation: number
  readonly liveness: Liveness
  /** Whether it was a superpeer when it last spoke. */
  readonly incumbent: boolean
  /** Never undone. A retired member gets no copies, but serves the ones that it has while it lives. */
  readonly retired: boolean
}

export interface Roster {
  readonly group: string
  /** Sorted by id. */
  readonly members: readonly Member[]
}

/** Past this many members, the records of retired ones are forgotten. */
export const MAX_MEMBERS = 256
export const MAX_WEIGHT = 16

export const rosterSchema: Schema<Roster> & z.ZodType<Roster> = z.object({
  group: nameSchema,
  members: z
    .array(
      peerSchema.extend({
        name: nameSchema,
        capacityBytes: z.number().positive(),
        weight: z.number().positive().max(MAX_WEIGHT),
        merit: z.number().positive(),
        incarnation: countSchema,
        liveness: z.enum(LIVENESS),
        incumbent: z.boolean(),
        retired: z.boolean(),
      }),
    )
    .min(1)
    .max(MAX_MEMBERS),
})

/** Whether it is worth calling. */
export function isAlive({ liveness }: Member): boolean {
  return liveness === 'up' || liveness === 'suspect'
}

/** Whether copies belong on it: it is not retired, and has not been down for long. */
export function isPlaceable(member: Member): boolean {
  return !member.retired && member.liveness !== 'out'
}

export function stateOf(member: Member): State {
  return member.retired ? 'retired' : member.liveness
}

/** A group is as well as its best unretired member. */
export function groupStateOf(states: readonly State[]): State {
  return LIVENESS.find((liveness) => states.includes(liveness)) ?? 'retired'
}

export function unretired({ members }: Roster): Member[] {
  return members.filter((member) => !member.retired)
}

export function memberOf({ members }: Roster, id: NodeId): Member | undefined {
  return members.find((member) => member.id === id)
}

/** Equal for equal rosters. */
export const digestOf: (roster: Roster) => number = memoised(({ members }) => hash48(members.map(textOf).join()))

/** All that either copy knows. It is `ours` itself if `theirs` adds nothing. */
export function merge(ours: Roster, theirs: Roster): Roster {
  if (digestOf(ours) === digestOf(theirs)) return ours
  const byId = new Map(ours.members.map((member) => [member.id, member]))
  for (const member of theirs.members) byId.set(member.id, mergeMember(byId.get(member.id) ?? member, member))
  const members = [...byId.values()]
    .sort((a, b) => Number(a.retired) - Number(b.retired) || compareText(a.id, b.id))
    .slice(0, MAX_MEMBERS)
    .sort((a, b) => compareText(a.id, b.id))
  const merged = { group: ours.group, members }
  return [ours, theirs].find((roster) => digestOf(roster) === digestOf(merged)) ?? merged
}

/** The roster with a verdict on some of its members. A member that has spoken since is not affected. */
export function amend(
  roster: Roster,
  members: readonly Member[],
  verdict: { liveness: Liveness } | { retired: true },
): Roster {
  return merge(roster, { group: roster.group, members: members.map((member) => ({ ...member, ...verdict })) })
}

export function sameRecord(a: Member, b: Member): boolean {
  return textOf(a) === textOf(b)
}

function mergeMember(a: Member, b: Member): Member {
  const order =
    a.incarnation - b.incarnation ||
    LIVENESS.indexOf(a.liveness) - LIVENESS.indexOf(b.liveness) ||
    compareText(claimsOf(a), claimsOf(b))
  const newer = order >= 0 ? a : b
  return (a.retired || b.retired) && !newer.retired ? { ...newer, retired: true } : newer
}

const claimsOf = memoised(({ id, addresses, name, capacityBytes, weight, merit, incumbent }: Member) =>
  JSON.stringify([id, addresses, name, capacityBytes, weight, merit, incumbent]),
)

function textOf(member: Member): string {
  return `${claimsOf(member)} ${member.incarnation} ${member.liveness} ${member.retired}`
}
