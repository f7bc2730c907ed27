/** How many copies a block gets: `perGroup` in each of `groups` groups. */
export interface Policy {
  readonly groups: number
  readonly perGroup: number
}

export const DEFAULT_POLICY: Policy = { groups: 3, perGroup: 1 }
export const MAX_POLICY: Policy = { groups: 10, perGroup: 8 }

export const MAX_EPOCH = 2 ** 22 - 1
export const MAX_MINUTE = 2 ** 26 - 1
const FIRST_MINUTE_MS = Date.UTC(2020, 0)

/** How long a pin lasts, the shorter first. */
export const PIN_KINDS = ['untilNamed', 'untilUnpinned'] as const
export type PinKind = (typeof PIN_KINDS)[number]

/** The terms on which a block is kept. Every write raises them. Only a complete round of collection lowers a policy. */
export interface Terms {
  readonly policy: Policy
  /** The collection epoch in which the block was last written. */
  readonly epoch: number
  /** When that was, by its holder's clock: see `minuteOf`. Only the grace period rests on it. */
  readonly minute: number
  /** It is the root of a value whose pin this holder has yet to record in the catalog. Repair does not pass that on. */
  readonly pin?: PinKind | undefined
}

/** Minutes since the start of 2020, rounded up. */
export function minuteOf(wallTimeMs: number): number {
  return Math.max(0, Math.min(MAX_MINUTE, Math.ceil((wallTimeMs - FIRST_MINUTE_MS) / 60_000)))
}

/** The weakest policy that is at least as strong as both. */
export function raisedPolicy(a: Policy, b: Policy): Policy {
  return { groups: Math.max(a.groups, b.groups), perGroup: Math.max(a.perGroup, b.perGroup) }
}

export function raisedTerms(a: Terms, b: Terms): Terms {
  const terms = {
    policy: raisedPolicy(a.policy, b.policy),
    epoch: Math.max(a.epoch, b.epoch),
    minute: Math.max(a.minute, b.minute),
  }
  return withPin(terms, a.pin === 'untilUnpinned' ? a.pin : (b.pin ?? a.pin))
}

export function withPin({ policy, epoch, minute }: Terms, pin: PinKind | undefined): Terms {
  return pin ? { policy, epoch, minute, pin } : { policy, epoch, minute }
}

export function coversPolicy(held: Policy, wanted: Policy): boolean {
  return held.groups >= wanted.groups && held.perGroup >= wanted.perGroup
}

export function samePolicy(a: Policy, b: Policy): boolean {
  return a.groups === b.groups && a.perGroup === b.perGroup
}

export function sameTerms(a: Terms, b: Terms): boolean {
  return a.epoch === b.epoch && a.minute === b.minute && a.pin === b.pin && samePolicy(a.policy, b.policy)
}
