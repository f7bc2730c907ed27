/** What an operator should know about a cluster, in sentences. */
import { quorumOf, satisfies, type Census } from '@shoal/blocks'
import { listed, plural, type Policy } from '@shoal/core'
import { HOW_TO_MAKE_A_SECRET } from './config/secret-strength.ts'
import type { Report } from './report.ts'
import { describeShortfall, isWeakened, nameOf, type Demand } from './shortfall.ts'
import type { GroupStatus } from './types.ts'

const MAX_SKEW_MS = 30_000

/** Removing a name frees nothing by itself, so more disk is the last resort and not the first. */
export const HOW_TO_MAKE_ROOM =
  'Removed values keep their room until they are collected: `shoal gc` does that for those past the grace period, and with `--grace 0s` for all. ' +
  'Old versions keep theirs until `shoal space set SPACE --keep-history TIME` drops them, and the values that `shoal pin` ' +
  'lists until `shoal unpin`. If all of that is needed, add a node or raise `capacity`.'

interface Findings {
  readonly groups: readonly GroupStatus[]
  readonly reports: ReadonlyMap<string, Report>
  readonly clockOffsetsMs: ReadonlyMap<string, number>
  readonly census: Census
  readonly policy: Policy
  readonly demands: readonly Demand[]
}

interface Node {
  readonly name: string
  readonly group: string
  readonly isUp: boolean
  readonly isFull: boolean
}

export function warningsFor(findings: Findings): string[] {
  const nodes = findings.groups.flatMap(({ name: group, nodes }) =>
    nodes
      .filter(({ state }) => state !== 'retired')
      .map(({ id, name, state }) => ({
        name,
        group,
        isUp: state === 'up',
        isFull: findings.reports.get(id)?.full === true,
      })),
  )
  const shortfalls = new Set([...findings.reports.values()].flatMap((report) => report.shortfalls))
  return [
    ...absences(findings),
    ...damage(findings),
    ...copiedFolders(findings),
    ...clockSkew(findings),
    ...writeRisks(nodes, findings.policy),
    ...(nodes.some(({ isFull }) => isFull) ? [HOW_TO_MAKE_ROOM] : []),
    ...unmetPolicies(nodes, findings),
    ...dataRisks(nodes, findings),
    ...absentMirrors(findings),
    ...shortfalls,
    ...weakSecret(findings),
  ]
}

function* absences({ groups, reports }: Findings): Generator<string> {
  for (const group of groups) {
    const missing = group.nodes.filter(({ state }) => state !== 'up' && state !== 'retired')
    if (group.state === 'down' || group.state === 'out') yield `Group ${group.name} is ${group.state}.`
    else
      for (const { name, state } of missing)
        yield `Node ${name} ${state === 'suspect' ? 'does not answer' : `is ${state}`}.`
    for (const { id, name } of group.nodes) {
      const { cutOff, refusal, full, retired, wiped, blocks = 0, spaces = 0 } = reports.get(id) ?? {}
      if (retired && blocks > 0)
        yield `Node ${name} is retired, but has ${plural(blocks, 'block')} to hand over. Keep it running.`
      else if (retired && spaces > 0)
        yield `Node ${name} is retired, but still votes in ${plural(spaces, 'space')}. Keep it running.`
      else if (retired && !wiped) yield `Node ${name} is retired, but has yet to wipe its files. Keep it running.`
      if (full && !retired) yield `Node ${name} is full. New copies go to other nodes.`
      if (refusal) yield `Node ${name} is refused by one of its bootstrap nodes: ${refusal}`
      if (cutOff) yield `Node ${name} is cut off: it can reach no other node.`
    }
  }
}

function* damage({ groups, reports }: Findings): Generator<string> {
  for (const { id, name } of groups.flatMap(({ nodes }) => nodes)) {
    const sentences = reports.get(id)?.damage ?? []
    if (sentences.length > 0) yield `Node ${name} has damage that is not mended yet: ${sentences.join(' ')}`
  }
}

function* copiedFolders({ groups, reports }: Findings): Generator<string> {
  const twins = new Set([...reports.values()].flatMap((report) => report.twins))
  for (const { id, name } of groups.flatMap(({ nodes }) => nodes)) {
    if (twins.has(id))
      yield `Node ${name} runs twice, from copies of one data folder. One has stopped voting. Stop one of the two, and restart the other.`
    else if (reports.get(id)?.wasRolledBack)
      yield `Node ${name} was started from an old copy of its data folder, or its disk lost writes. It votes only where it has caught up.`
  }
}

function* clockSkew({ groups, clockOffsetsMs }: Findings): Generator<string> {
  const clocks = groups
    .flatMap(({ nodes }) => nodes)
    .flatMap(({ id, name }) => {
      const offsetMs = clockOffsetsMs.get(id)
      return offsetMs === undefined ? [] : [{ name, offsetMs }]
    })
    .sort((a, b) => a.offsetMs - b.offsetMs)
  const [lower, upper] = [clocks[Math.floor((clocks.length - 1) / 2)], clocks[Math.floor(clocks.length / 2)]]
  if (lower === undefined || upper === undefined) return
  if (clocks.length === 2) {
    const gapMs = upper.offsetMs - lower.offsetMs
    if (gapMs > MAX_SKEW_MS)
      yield `The clocks of nodes ${lower.name} and ${upper.name} differ by ${roughly(gapMs)}. Set them right, with NTP.`
    return
  }
  for (const { name, offsetMs } of clocks) {
    const skewMs = offsetMs - (lower.offsetMs + upper.offsetMs) / 2
    if (Math.abs(skewMs) <= MAX_SKEW_MS) continue
    const way = skewMs > 0 ? 'ahead of' : 'behind'
    yield `The clock of node ${name} is ${roughly(Math.abs(skewMs))} ${way} the cluster's. Set it right, with NTP.`
  }
}

function roughly(timeMs: number): string {
  const units = { day: 86_400_000, hour: 3_600_000, minute: 60_000 }
  const [unit, unitMs] = Object.entries(units).find(([, ms]) => timeMs >= 2 * ms) ?? ['second', 1000]
  return plural(Math.round(timeMs / unitMs), unit)
}

/** Such a replica may have writes that no other has, so collection cannot do without it. */
function* absentMirrors({ groups, reports }: Findings): Generator<string> {
  const hosts = [...reports.values()].flatMap(({ mirrorHosts }) => mirrorHosts)
  const spaceByNode = new Map(hosts.map(({ node, space }) => [node, space]))
  for (const { id, name, state } of groups.flatMap(({ nodes }) => nodes)) {
    const space = spaceByNode.get(id)
    if (space !== undefined && state !== 'up' && state !== 'retired')
      yield `Node ${name} has a replica of available space ${space}. Collection fails until it is back or retired.`
  }
}

function* writeRisks(nodes: readonly Node[], policy: Policy): Generator<string> {
  const groups = [...new Set(nodes.map(({ group }) => group))]
  const quorumAmong = (up: readonly Node[]): ReturnType<typeof quorumOf> => {
    const livingGroups = new Set(up.map(({ group }) => group)).size
    return quorumOf({ nodes: nodes.length, groups: groups.length, livingGroups }, policy)
  }
  const canWrite = (up: readonly Node[]): boolean => satisfies(up, quorumAmong(up))
  const up = nodes.filter(({ isUp }) => isUp)
  if (!canWrite(up)) {
    yield 'Writes are refused: too few nodes or groups are up.'
    return
  }
  if (
    !satisfies(
      up.filter(({ isFull }) => !isFull),
      quorumAmong(up),
    )
  )
    yield 'The cluster is full: writes are refused.'
  const vitalNodes = up.filter((vital) => !canWrite(up.filter((node) => node !== vital))).map(({ name }) => name)
  const vitalGroups = groups.filter((group) => !canWrite(up.filter((node) => node.group !== group)))
  if (nodes.length > 1 && vitalNodes.length > 0) yield `Writes would stop without ${eitherOf('node', vitalNodes)}.`
  if (groups.length > 1 && vitalGroups.length > 0) yield `Writes would stop without ${eitherOf('group', vitalGroups)}.`
  if (groups.length === 2 && policy.groups > 1 && new Set(up.map(({ group }) => group)).size === 1) {
    yield `New blocks are stored in group ${up[0]?.group} alone, and would not survive its loss.`
  }
}

/** A cluster may start smaller than its policy, and grow into it. This is for one that has shrunk. */
function* unmetPolicies(nodes: readonly Node[], { groups, demands }: Findings): Generator<string> {
  const withRetired = groups.flatMap((group) => group.nodes.map(() => ({ group: group.name })))
  for (const demand of demands.filter((each) => isWeakened(each, withRetired, nodes)))
    yield `The ${nameOf(demand)} is not met: ${describeShortfall(demand, nodes)}.`
}

function* weakSecret({ reports }: Findings): Generator<string> {
  if (![...reports.values()].some(({ hasWeakSecret }) => hasWeakSecret)) return
  yield (
    `The cluster's secret is weak: whoever a node dials can test guesses at it offline. ${HOW_TO_MAKE_A_SECRET}. ` +
    'Then stop every node, give all nodes and clients the new `secret`, and start them.'
  )
}

function* dataRisks(nodes: readonly Node[], { census, policy }: Findings): Generator<string> {
  const { underReplicated, onlyOnNode, onlyInGroup } = census
  if (underReplicated > 0) yield `${plural(underReplicated, 'block lacks', 'blocks lack')} copies.`
  for (const [name, count] of onlyOnNode)
    yield `Losing node ${name} would lose the only living copy of ${plural(count, 'block')}.`
  if (nodes.length === 1) return
  for (const [name, count] of onlyInGroup)
    yield `Losing group ${name} would lose every living copy of ${plural(count, 'block')}.`

  // A block with no living copy is in no census. It can exist only if the absent nodes could have acknowledged it.
  if (
    couldHoldAWrite(
      nodes.filter(({ isUp }) => !isUp),
      nodes,
      policy,
    )
  ) {
    yield 'Some blocks may be only on the nodes that are down. They are not counted here.'
  }
}

/** Whether `some` of a cluster's nodes could have acknowledged a write by themselves, even with the others down. */
export function couldHoldAWrite(
  some: readonly { group: string }[],
  all: readonly { group: string }[],
  policy: Policy,
): boolean {
  const groups = new Set(all.map(({ group }) => group)).size
  return satisfies(some, quorumOf({ nodes: all.length, groups, livingGroups: 1 }, policy))
}

function eitherOf(kind: string, names: readonly string[]): string {
  return names.length === 1 ? `${kind} ${listed(names)}` : `any one of ${kind}s ${listed(names)}`
}
