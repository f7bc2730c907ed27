/** What operators and callers are told of a damaged replica. */
import { describeSpace, recoverCommand } from '../name.ts'
import type { Replica } from './replica.ts'

/** Starts with "replica of". Undefined if nothing is known to be wrong. */
export function findingOn({ name, damage, needsRecovery, isDisputed, raft }: Replica): string | undefined {
  if (damage === undefined && !(isDisputed && raft.leadership)) return undefined
  const replica = `replica of ${describeSpace(name)}`
  if (damage === undefined)
    return `${replica} differs from another, and no majority agrees. Start any node that is down, or see ${recoverCommand(name)}.`
  const remedy = needsRecovery
    ? `No sound replica can be reached. Start any node that is down, or see ${recoverCommand(name)}.`
    : 'It is mended from the others once they all answer.'
  return `${replica} is damaged: ${damage.replace(/\.$/, '')}. ${remedy}`
}
