import { FullError, listed, plural, UnreachableError, type ShoalError } from '@shoal/core'
import { namesOf, type Holder } from '@shoal/overlay'
import { groupsOf, satisfies, type Quorum } from './quorum.ts'

const HOW_TO_FREE =
  'What was removed keeps its room for the grace period, and old versions and pins keep theirs. ' +
  '`shoal gc` says how much each holds, and `shoal gc --grace 0s` frees what was removed now. ' +
  'If all of it is needed, add a node or raise `capacity`.'

/** Says why a write could not be acknowledged, once every node has been tried. */
export function refusal(
  quorum: Quorum,
  willing: readonly Holder[],
  failures: readonly { holder: Holder; error: ShoalError }[],
): ShoalError {
  const failedWith = (Kind: typeof ShoalError): Holder[] =>
    failures.filter(({ error }) => error instanceof Kind).map(({ holder }) => holder)
  const span = quorum.groups > 1 ? ` in ${quorum.groups} groups` : ''
  const needed = `${plural(quorum.copies, 'copy', 'copies')}${span} ${quorum.copies > 1 ? 'are' : 'is'} needed`
  const full = failedWith(FullError)

  // If the silent nodes would not have been enough either, waiting for them is the wrong advice.
  if (!satisfies([...willing, ...failedWith(UnreachableError)], quorum)) {
    if (full.length > 0)
      return new FullError(`the cluster is full: ${needed}, but there is no room on ${namesOf(full)}. ${HOW_TO_FREE}`)
    const fault = failures.find(({ error }) => !(error instanceof UnreachableError))
    if (fault) return fault.error
  }
  const place = quorum.groups > 1 ? `group ${listed(groupsOf(willing))}` : namesOf(willing)
  const reached = `${willing.length > 0 ? `only ${place}` : 'no node'} can be reached`
  const room = full.length > 0 ? ` and has room (${namesOf(full)} ${full.length > 1 ? 'are' : 'is'} full)` : ''
  return new UnreachableError(`${needed}, but ${reached}${room}. \`shoal status\` shows which nodes are down.`)
}
