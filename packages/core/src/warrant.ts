/** How a binding proves that collection has not taken its value, with no clock involved. */
import { coversPolicy, MAX_EPOCH, MAX_POLICY, type Policy } from './policy.ts'

/** What a round of collection tells a space before it reads the space's roots. */
export interface Fence {
  readonly epoch: number
  /** The round leaves alone every block that was written in this epoch or later. */
  readonly floor: number
}

export const NO_FENCE: Fence = { epoch: 0, floor: 0 }

/** Of each block of a value, one of these is known. */
export interface Provenance {
  /** It was written, or found and raised, in this epoch or later. */
  readonly writtenIn: number
  /** It was reached from a space whose fence had this epoch or a later one, so that round marks it. */
  readonly seenIn: number
}

/** How safe blocks are to be made. */
export interface Durability {
  readonly policy: Policy
  /** One durable copy is enough to go on with, as in a space that stays available through a partition. */
  readonly anyCopy?: boolean | undefined
}

/** What is known of all the blocks of a value. */
export type Warrant = Provenance & Durability

/** That of a value with no blocks. */
export const FULL_WARRANT: Warrant = { writtenIn: MAX_EPOCH, seenIn: MAX_EPOCH, policy: MAX_POLICY }

export function raisedFence(a: Fence, b: Fence): Fence {
  return { epoch: Math.max(a.epoch, b.epoch), floor: Math.max(a.floor, b.floor) }
}

/** A value that does not clear a fence may have been missed by its round, and must be secured anew. */
export function clears({ writtenIn, seenIn }: Provenance, { epoch, floor }: Fence): boolean {
  return writtenIn >= floor && seenIn >= epoch
}

export function meets(warrant: Warrant, { fence, policy, anyCopy }: Durability & { readonly fence: Fence }): boolean {
  return clears(warrant, fence) && coversPolicy(warrant.policy, policy) && (anyCopy === true || !warrant.anyCopy)
}

/** The warrant of a value that is made of both. */
export function joinedWarrant(a: Warrant, b: Warrant): Warrant {
  return {
    writtenIn: Math.min(a.writtenIn, b.writtenIn),
    seenIn: Math.min(a.seenIn, b.seenIn),
    policy: {
      groups: Math.min(a.policy.groups, b.policy.groups),
      perGroup: Math.min(a.policy.perGroup, b.policy.perGroup),
    },
    anyCopy: a.anyCopy || b.anyCopy,
  }
}
