/** Takes a node or a group out of the cluster for good. */
import { amend, type Roster } from '@shoal/carp'
import { InvalidInputError, listed, NotFoundError, plural, sleep, sum, UnreachableError } from '@shoal/core'
import { holdersIn, type Holder } from '@shoal/overlay'
import type { Session } from './session.ts'
import { callRoll, type RollCall } from './status.ts'
import type { Retirement, RetireOptions } from './types.ts'

const POLL_MS = 500
/** If no block has left for this long, the wait ends with the reason. The nodes go on trying. */
const STALL_MS = 60_000

export async function retire(session: Session, target: string, options: RetireOptions = {}): Promise<Retirement> {
  const { clock } = session.runtime
  let roll = await callRoll(session)
  const leaving = select(roll.groups, target)
  const isLeaving = ({ id }: { id: string }): boolean => leaving.some((node) => node.id === id)
  const staying = (): Holder[] => roll.groups.flatMap(holdersIn).filter((node) => !node.retired && !isLeaving(node))
  if (!staying().some(({ id }) => roll.reports.has(id))) {
    throw new InvalidInputError(`without ${target}, no node would be up to take its blocks. Add or start one first.`)
  }
  const wasUp = leaving.filter(({ id }) => roll.reports.has(id))

  for (let fewest = Infinity, progressAtMs = clock.now(); ; roll = await callRoll(session)) {
    options.signal?.throwIfAborted()
    const roster = roll.groups.find(({ members }) => members.some(isLeaving))
    const members = roster?.members.filter(isLeaving) ?? []
    const reports = wasUp.map(({ id }) => roll.reports.get(id))
    const blocksLeft = sum(reports.map((report) => report?.blocks ?? 0))
    const isKnown = members.every(({ retired }) => retired) && reports.every((report) => report?.retired)
    if (isKnown && blocksLeft === 0) break
    if (roster && !isKnown) await session.overlay.proclaim(amend(roster, members, { retired: true }), roll.groups)

    options.onProgress?.({ blocksLeft })
    if (blocksLeft < fewest) [fewest, progressAtMs] = [blocksLeft, clock.now()]
    if (clock.now() - progressAtMs > STALL_MS) throw stalled(target, blocksLeft, [...wasUp, ...staying()], roll)
    await sleep(clock, POLL_MS)
  }
  return { nodes: leaving.map((node) => ({ id: node.id, name: node.name, drained: wasUp.includes(node) })) }
}

/** A node's id or name, or a group's name. A name that could mean two things is refused: retiring is never undone. */
function select(groups: readonly Roster[], target: string): Holder[] {
  const nodes = groups.flatMap(holdersIn)
  const inGroup = nodes.filter(({ group }) => group === target)
  const named = nodes.filter(({ id, name }) => id === target || name === target)
  const current = named.some(({ retired }) => !retired) ? named.filter(({ retired }) => !retired) : named
  if (inGroup.length > 0 && current.every((node) => inGroup.length === 1 && inGroup.includes(node))) return inGroup
  if (
    inGroup.length === 0 &&
    (current.length === 1 || (current.length > 0 && current.every(({ retired }) => retired)))
  ) {
    return current
  }
  if (current.length === 0)
    throw new NotFoundError(`there is no node or group ${JSON.stringify(target)}. \`shoal status\` lists them.`)
  const choices = current.map(({ id, group, liveness }) => `${id} (in ${group}, ${liveness})`)
  throw new InvalidInputError(`${target} names more than one thing. Give a node's id: ${listed(choices)}.`)
}

function stalled(
  target: string,
  blocksLeft: number,
  needed: readonly Holder[],
  { reports }: RollCall,
): UnreachableError {
  const silent = needed.filter(({ id }) => !reports.has(id)).map(({ name }) => name)
  const reason =
    silent.length > 0
      ? `${listed(silent)} cannot be reached. Start what is down, or retire what is gone for good`
      : 'the other nodes have no room for them. Add a node, or raise `capacity`'
  return new UnreachableError(
    `${target} is not drained yet, with ${plural(blocksLeft, 'block')} left on the nodes that answer: ${reason}. ` +
      'Keep it running: it goes on by itself, and `retire` can be run again to wait for it.',
  )
}
