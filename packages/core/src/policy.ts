/** How many copies a block gets: `perGroup` in each of `groups` groups. */
export interface Policy {
  readonly groups: number
  readonly perGroup: number
}

export const DEFAULT_POLICY: Policy = { groups: 3, perGroup: 1 }
export const MAX_POLICY: Policy = { groups: 10, perGroup: 8 }

/** The terms on which a block is kept. Every write raises them, and none lowers them. */
export interface Terms {
  readonly policy: Policy
  /** The collection epoch in which the block was last written. */
  readonly epoch: number
}

/** The weakest terms that are at least as strong as both. */
export function raisedTerms(a: Terms, b: Terms): Terms {
  return {
    policy: {
      groups: Math.max(a.policy.groups, b.policy.groups),
      perGroup: Math.max(a.policy.perGroup, b.policy.perGroup),
    },
    epoch: Math.max(a.epoch, b.epoch),
  }
}

export function samePolicy(a: Policy, b: Policy): boolean {
  return a.groups === b.groups && a.perGroup === b.perGroup
}

export function sameTerms(a: Terms, b: Terms): boolean {
  return a.epoch === b.epoch && samePolicy(a.policy, b.policy)
}
