/** A change names the policy that it went by. If that policy is lost, the change would be refused, or applied by an older one. */
import type { Entry } from '@shoal/consensus'
import { NO_FENCE } from '@shoal/core'
import type { Logged, Rules, SpacePolicy } from '../state/commands.ts'
import { decode, encode } from '../store/codec.ts'

interface Basis {
  /** The entries follow this index, with gaps. */
  readonly applied: number
  /** The number of the policy in the rows. */
  readonly policyAsOf: number
  /** That comes from a bad page, and may be too low. */
  readonly isHeadLost: boolean
  /** What the catalog has. */
  readonly recorded: Pick<Rules, 'policy' | 'policyAsOf'> | undefined
}

/** Stands in for a policy that a later one has replaced. It refuses nothing and lets no version go. */
const LENIENT: SpacePolicy = { history: null }

export function withLostPolicies(entries: readonly Entry[], basis: Basis): Entry[] {
  const { applied, isHeadLost, recorded } = basis
  let [known, restored] = [basis.policyAsOf, basis.policyAsOf]
  return entries.flatMap((entry, at) => {
    if (!entry.data?.length) return [entry]
    const logged = decode<Logged>(entry.data)
    const { command } = logged
    if (command.type === 'configure') known = Math.max(known, command.policyAsOf)
    const followsLoss = isHeadLost || entry.index > applied + 1 + at
    if (!followsLoss || command.type !== 'change') return [entry]
    const { policyAsOf } = command
    if (policyAsOf === undefined || policyAsOf < known) return [entry]

    const change = { ...entry, data: encode({ ...logged, command: { ...command, policyAsOf: undefined } }) }
    if (recorded === undefined || policyAsOf <= Math.max(known, restored) || policyAsOf > recorded.policyAsOf)
      return [change]
    restored = policyAsOf
    const policy = policyAsOf === recorded.policyAsOf ? recorded.policy : LENIENT
    const configure: Logged = {
      ...logged,
      id: `policy ${policyAsOf}`,
      command: { type: 'configure', policy, policyAsOf, fence: NO_FENCE },
    }
    return [{ ...entry, data: encode(configure) }, change]
  })
}
