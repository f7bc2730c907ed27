/** CARP: which members of a group a slot belongs to. Changing any of this would move every stored block. */
import { compareText, hash48, memoised, type Slot } from '@shoal/core'

interface Rankable {
  readonly id: string
  readonly capacityBytes: number
}

/** The members that hold `slot`, best first. Adding or removing one never reorders the others. */
export function rank<T extends Rankable>(members: readonly T[], slot: Slot): T[] {
  if (members.length < 2) return [...members]
  return members
    .map((member) => ({ member, score: scoreOf(member, slot) }))
    .sort((a, b) => b.score - a.score || compareText(a.member.id, b.member.id))
    .map(({ member }) => member)
}

/** With this score, a member's chance of coming first is exactly its share of the capacity. */
function scoreOf(member: Rankable, slot: Slot): number {
  const seed = seedOf(member)
  const hash = mix(mix(slot ^ seed) + Math.floor(seed / 2 ** 32))
  return member.capacityBytes / -Math.log((hash + 0.5) / 2 ** 32)
}

const seedOf = memoised(({ id }: Rankable) => hash48(id))

/** MurmurHash3's finaliser: every input bit reaches every output bit. */
function mix(input: number): number {
  let hash = Math.imul(input ^ (input >>> 16), 0x85ebca6b)
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35)
  return (hash ^ (hash >>> 16)) >>> 0
}
