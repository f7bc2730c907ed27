/** The policies that an available space cannot have. */
import { InvalidInputError } from '@shoal/core'
import { needsConsensus } from '../space/space.ts'
import type { SpacePolicy } from '../state/commands.ts'
import { MAX_HISTORY } from './row.ts'

/** The policy as a space of its mode can keep it. */
export function fitted(space: string, policy: SpacePolicy): SpacePolicy {
  if (policy.mode !== 'available') return policy
  if (policy.quotaBytes !== undefined) throw needsConsensus(space, 'a quota')
  if (policy.expireMs !== undefined) throw needsConsensus(space, 'expiry')
  if (policy.suspended) throw needsConsensus(space, 'to suspend versioning')
  if ((policy.history ?? 0) > MAX_HISTORY) throw historyTooLong()
  return { ...policy, history: policy.history ?? MAX_HISTORY }
}

export function historyTooLong(): InvalidInputError {
  return new InvalidInputError(`an available space has a history of at most ${MAX_HISTORY} versions of each name`)
}
