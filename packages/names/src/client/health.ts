/** How the spaces are, from asking the nodes for their replicas. It needs no space to be working. */
import type { VoterId } from '@shoal/consensus'
import { answerOf, groupBy, listed, mapLimited, type Method, type Runtime } from '@shoal/core'
import type { Holder } from '@shoal/overlay'
import { CHARTERS_PER_PAGE, listMirrors, type Charter } from '../available/protocol.ts'
import { CATALOG } from '../name.ts'
import { listReplicas, REPLICAS_PER_PAGE, type ReplicaInfo } from '../protocol.ts'
import { homeOf } from '../voter.ts'

const NODES_AT_ONCE = 32

export interface Sighting extends ReplicaInfo {
  readonly node: Holder
}

/** The replicas that have data, on those of `nodes` that answer. */
export async function findReplicas(runtime: Runtime, nodes: readonly Holder[]): Promise<Sighting[]> {
  const found = await listAll(runtime, nodes, listReplicas, REPLICAS_PER_PAGE)
  return found.filter(({ last, closed }) => last.index > 0 && !closed)
}

/** The same for available spaces. */
export function findMirrors(runtime: Runtime, nodes: readonly Holder[]): Promise<Charter[]> {
  return listAll(runtime, nodes, listMirrors, CHARTERS_PER_PAGE)
}

async function listAll<T extends { readonly id: string }>(
  { transport }: Runtime,
  nodes: readonly Holder[],
  list: Method<string, T[]>,
  perPage: number,
): Promise<(T & { node: Holder })[]> {
  const lists = await mapLimited(nodes, NODES_AT_ONCE, async (node) => {
    const found: (T & { node: Holder })[] = []
    for (let isMore = true; isMore;) {
      const page = (await answerOf(transport.call(node, list, found.at(-1)?.id ?? ''))) ?? []
      found.push(...page.map((info) => ({ ...info, node })))
      isMore = page.length === perPage
    }
    return found
  })
  return lists.flat()
}

/** The replica with the most complete log comes first. */
export function byCompleteness(a: Sighting, b: Sighting): number {
  return b.last.term - a.last.term || b.last.index - a.last.index
}

export function spaceWarnings(replicas: readonly Sighting[], nodeCount: number): string[] {
  const stopped: string[] = []
  const atRisk: { name: string; group: string }[] = []
  for (const sightings of groupBy(replicas, ({ id }) => id).values()) {
    const [{ name, where } = { name: '', where: { voters: [] } }] = sightings.toSorted(byCompleteness)
    const living = where.voters.filter((voter) =>
      sightings.some((each) => each.voter === voter && !each.faults.includes('inDoubt')),
    )
    const isMajority = (voters: readonly VoterId[]): boolean => 2 * voters.length > where.voters.length
    if (!isMajority(living)) stopped.push(name)
    else {
      const groups = [...new Set(living.map((voter) => homeOf(voter).group))]
      const vital = groups.filter((group) => !isMajority(living.filter((voter) => homeOf(voter).group !== group)))
      atRisk.push(...vital.map((group) => ({ name, group })))
    }
  }
  const advice = 'Start them, or if they are gone for good, see `shoal recover`'
  const isCatalogSeen = replicas.some(({ name }) => name === CATALOG)
  if (!isCatalogSeen) stopped.push(CATALOG)
  return [
    ...(stopped.length > 0 ? [`Too few voters are up for ${describe(stopped)}. ${advice}.`] : []),
    ...Array.from(
      groupBy(nodeCount > 1 ? atRisk : [], ({ group }) => group),
      ([group, spaces]) => {
        return `Losing group ${group} would stop ${describe(spaces.map(({ name }) => name))}.`
      },
    ).sort(),
  ]
}

function describe(names: readonly string[]): string {
  const spaces = [...new Set(names)].filter((name) => name !== CATALOG).sort()
  const catalog = names.includes(CATALOG) ? ['the catalog of spaces'] : []
  return [
    ...catalog,
    ...(spaces.length > 0 ? [`${spaces.length > 1 ? 'spaces' : 'space'} ${listed(spaces)}`] : []),
  ].join(', and ')
}
