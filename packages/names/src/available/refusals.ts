/** What an available space cannot do. */
import { InvalidInputError } from '@shoal/core'
import { needsConsensus } from '../space/space.ts'
import type { CommandOf, SpacePolicy } from '../state/commands.ts'
import { MAX_HISTORY } from './row.ts'

/** That a name is bound, or that a record is there, is checked as far as can be seen. Neither promises to exclude a rival. */
export function requireUnconditional(space: string, { conditions, changes }: CommandOf<'change'>): void {
  for (const { record, bound, ref, version, lock } of conditions) {
    if (lock !== undefined || (!record && (bound === false || ref !== undefined || version !== undefined)))
      throw needsConsensus(space, 'a condition on a name')
  }
  if (changes.some(({ op }) => op !== undefined && op !== 'clear'))
    throw needsConsensus(space, 'to erase or alter a version')
}

/** The policy as a space of its mode can keep it. */
export function fitted(space: string, policy: SpacePolicy): SpacePolicy {
  if (policy.mode !== 'available') return policy
  if (policy.quotaBytes !== undefined) throw needsConsensus(space, 'a quota')
  if (policy.expireMs !== undefined) throw needsConsensus(space, 'expiry')
  if (policy.keepHistoryMs !== undefined) throw needsConsensus(space, 'to keep history for a time')
  if (policy.suspended) throw needsConsensus(space, 'to suspend versioning')
  if ((policy.history ?? 0) > MAX_HISTORY) throw historyTooLong()
  return { ...policy, history: policy.history ?? MAX_HISTORY }
}

export function historyTooLong(): InvalidInputError {
  return new InvalidInputError(`an available space has a history of at most ${MAX_HISTORY} versions of each name`)
}
