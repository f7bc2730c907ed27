/** Takes a node or a group out of the cluster for good. */
import { amend, isAlive, type Roster } from '@shoal/carp'
import { InvalidInputError, listed, NotFoundError, plural, sleep, sum, UnreachableError } from '@shoal/core'
import { findReplicas } from '@shoal/names'
import { holdersOn, namesOf, type Holder } from '@shoal/overlay'
import type { Report } from './report.ts'
import type { Session } from './session.ts'
import { demandsOf, describeShortfall, isWeakened, nameOf } from './shortfall.ts'
import { callRoll, type RollCall } from './status.ts'
import type { Retirement, RetireOptions } from './types.ts'
import { couldHoldAWrite, HOW_TO_MAKE_ROOM } from './warnings.ts'

const POLL_MS = 500
const VERDICT_MS = 20_000
/** If no block has left for this long, the wait ends with the reason. The nodes go on trying. */
const STALL_MS = 60_000

export async function retire(session: Session, target: string, options: RetireOptions = {}): Promise<Retirement> {
  const { clock } = session.runtime
  let roll = await callRoll(session)
  const leaving = select(roll.groups, target)
  const isLeaving = ({ id }: { id: string }): boolean => leaving.some((node) => node.id === id)
  const staying = (): Holder[] => holdersOn(roll).filter((node) => !node.retired && !isLeaving(node))
  const isSilent = ({ id }: Holder): boolean => !roll.reports.has(id)

  // One missed answer is not death: the cluster must have judged a node before it is forgotten.
  for (const deadlineMs = clock.now() + VERDICT_MS; ; roll = await callRoll(session)) {
    const unjudged = holdersOn(roll).filter((node) => isLeaving(node) && isSilent(node) && isAlive(node))
    if (unjudged.length === 0 || staying().every(isSilent)) break
    if (clock.now() >= deadlineMs) {
      throw new UnreachableError(
        `${namesOf(unjudged)} cannot be reached from here, but the cluster can still reach it.`,
      )
    }
    await sleep(clock, POLL_MS)
  }
  if (staying().every(isSilent)) {
    throw new InvalidInputError(`without ${target}, no node would be up to take its blocks. Add or start one first.`)
  }
  const absent = [...leaving, ...staying()].filter(isSilent)
  const isRisky = couldHoldAWrite(absent, [...leaving, ...staying()], session.overlay.settings.replication)
  if (isRisky && leaving.some(isSilent) && !options.force) {
    throw new InvalidInputError(
      `some blocks may be only on ${namesOf(absent)}, which cannot be reached. Start what can be started, ` +
        'or give those blocks up with --force. Nothing was changed.',
    )
  }

  if (!options.force) await requirePoliciesKept(session, roll, target, staying())

  const draining = leaving.filter((node) => !isSilent(node))
  const lastReports = new Map<string, Report>()
  for (let fewest = Infinity, progressAtMs = clock.now(); ; roll = await callRoll(session)) {
    options.signal?.throwIfAborted()
    for (const [id, report] of roll.reports) lastReports.set(id, report)
    const roster = roll.groups.find(({ members }) => members.some(isLeaving))
    const members = roster?.members.filter(isLeaving) ?? []
    const reports = draining.flatMap(({ id }) => lastReports.get(id) ?? [])
    const blocksLeft = sum(reports.map(({ blocks }) => blocks))
    const isKnown = [...members, ...reports].every(({ retired }) => retired)
    const spacesLeft = sum(reports.map(({ spaces }) => spaces))
    const stepsLeft = blocksLeft + spacesLeft + reports.filter(({ wiped }) => !wiped).length
    if (isKnown && stepsLeft === 0) break
    if (roster && !isKnown) await session.overlay.proclaim(amend(roster, members, { retired: true }), roll.groups)

    options.onProgress?.({ blocksLeft })
    if (stepsLeft < fewest) [fewest, progressAtMs] = [stepsLeft, clock.now()]
    const votes = spacesLeft > 0 ? `, and votes in ${plural(spacesLeft, 'space')}` : ''
    const left = blocksLeft + spacesLeft > 0 ? `${plural(blocksLeft, 'block')} left${votes}` : 'files left to wipe'
    if (clock.now() - progressAtMs > STALL_MS) throw stalled(target, left, [...draining, ...staying()], roll)
    await sleep(clock, POLL_MS)
  }
  return { nodes: leaving.map((node) => ({ id: node.id, name: node.name, drained: draining.includes(node) })) }
}

async function requirePoliciesKept(
  { runtime, overlay }: Session,
  roll: RollCall,
  target: string,
  staying: readonly Holder[],
): Promise<void> {
  const nodes = holdersOn(roll).filter(({ retired }) => !retired)
  const living = holdersOn(roll).filter(({ id }) => roll.reports.has(id))
  const demands = demandsOf(overlay.settings.replication, await findReplicas(runtime, living), roll.reports.values())
  const weakened = demands.find((demand) => isWeakened(demand, nodes, staying))
  if (weakened === undefined) return
  throw new InvalidInputError(
    `without ${target}, the ${nameOf(weakened)} cannot be met: ${describeShortfall(weakened, staying)}. ` +
      'Add a node in its place first, or accept that with --force. Nothing was changed.',
  )
}

/** A node's id or name, or a group's name. A name that could mean two things is refused: retiring is never undone. */
function select(groups: readonly Roster[], target: string): Holder[] {
  const nodes = holdersOn({ groups })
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

function stalled(target: string, left: string, needed: readonly Holder[], { reports }: RollCall): UnreachableError {
  const silent = needed.filter(({ id }) => !reports.has(id))
  const full = needed.filter(({ id }) => reports.get(id)?.full && !reports.get(id)?.retired)
  let reason = 'it is going slowly.'
  if (full.length > 0) reason = `there is no room on ${namesOf(full)}. ${HOW_TO_MAKE_ROOM}`
  if (silent.length > 0)
    reason = `${namesOf(silent)} cannot be reached. Start what is down, or retire what is gone for good.`
  return new UnreachableError(
    `${target} is not drained yet, with ${left}: ${reason} ` +
      'Keep it running: it goes on by itself, and `retire` can be run again to wait for it.',
  )
}
