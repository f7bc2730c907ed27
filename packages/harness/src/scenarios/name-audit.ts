/** Looks at the spaces' replicas from outside. */
import { CATALOG, homeOf, nomineesOn, slotOf, type Change } from '@shoal/names'
import type { NodeSession } from '@shoal/node'
import { keyOf } from '@shoal/overlay'
import type { SimCluster, SimNode } from '../sim-cluster.ts'
import { SPACE } from './name-load.ts'
import { Truth } from './truth.ts'

type Replica = ReturnType<NodeSession['spaces']['host']['adopt']>

export const SPACES = [SPACE, CATALOG]

/** The running nodes' replicas of a space that have data. */
export function replicasOf(sim: SimCluster, space: string): { node: SimNode; replica: Replica }[] {
  return sim.running.flatMap((node) =>
    [...node.session.spaces.host.replicas.values()]
      .filter(({ name, isBlank }) => name === space && !isBlank)
      .map((replica) => ({ node, replica })),
  )
}

/** Whether every membership that could be in force would keep a majority if any one node lost its replicas. */
export function couldSpareAVoter(sim: SimCluster): boolean {
  const isSafe = (space: string): boolean => {
    const replicas = replicasOf(sim, space).map(({ replica }) => replica.raft)
    const isWhole = (voters: readonly string[]): boolean =>
      voters.length >= 3 && voters.every((voter) => replicas.some(({ id }) => id === voter))
    return replicas.length > 0 && replicas.every(({ membership }) => isWhole(membership.voters))
  }
  return sim.running.length === sim.nodes.length && SPACES.every(isSafe)
}

/** The first way in which a space is not at rest: on its nominees, on no other node, and the same on each. */
export function replicaFault(sim: SimCluster, space: string): string | undefined {
  const route = { groups: new Truth(sim).successorsOf(keyOf(slotOf(space))), complete: false, stamp: 0 }
  const list = (names: readonly string[]): string => `[${names.toSorted().join()}]`
  const nominees = list(nomineesOn(route, space).map(({ name }) => name))
  const replicas = replicasOf(sim, space)
  const holders = list(replicas.map(({ node }) => node.name))
  if (holders !== nominees) return `${space} is on ${holders}, and belongs on ${nominees}`
  for (const { node, replica } of replicas) {
    const { voters, learners } = replica.raft.membership
    if (learners.length > 0 || list(voters) !== list(replicas.map((each) => each.replica.raft.id))) {
      const [voting, learning] = [voters, learners].map((ids) => list(ids.map((id) => homeOf(id).node)))
      return `${node.name} has the voters ${voting} and the learners ${learning} for ${space}, which is on ${holders}`
    }
  }
  const contents = replicas.map(({ replica }) =>
    [...replica.area.scan()]
      .map(({ key, value }) => [key, value].map((bytes) => Buffer.from(bytes).toString('hex')))
      .join(),
  )
  return new Set(contents).size > 1 ? `the replicas of ${space} differ` : undefined
}

/** A watch from the start must give each revision once and in order, and agree with all that users were told. */
export function feedFault(watched: readonly Change[], told: readonly Change[], revision: number): string | undefined {
  const versions = new Map<string, number>()
  for (const [index, { name, version, revision: given }] of watched.entries()) {
    if (given !== index + 1) return `the watch gave revision ${given} after ${index}`
    if (version !== (versions.get(name) ?? 0) + 1) return `the watch gave version ${version} of ${name} out of turn`
    versions.set(name, version)
  }
  if (watched.length !== revision) return `the watch ended at revision ${watched.length} of ${revision}`
  const describe = (change: Change | undefined): string =>
    change ? `${change.name} ${change.version} ${String(change.ref)}` : 'nothing'
  const odd = told.find((change) => describe(change) !== describe(watched[change.revision - 1]))
  return odd && `a user was told of ${describe(odd)}, where the watch gave ${describe(watched[odd.revision - 1])}`
}

/** Counts what the faults made the spaces do. */
export class Census {
  readonly #terms = new Set<string>()
  readonly #memberships = new Set<string>()
  readonly #areas = new Map<string, number>()
  #snapshots = 0
  #before: { terms: number; memberships: number } | undefined

  look(sim: SimCluster): void {
    for (const { replica } of SPACES.flatMap((space) => replicasOf(sim, space))) {
      const { id, raft } = replica
      if (raft.leadership) this.#terms.add(`${id} ${raft.term}`)
      for (const { index } of raft.leadership ? raft.log.memberships : [])
        if (index > Math.max(1, raft.log.base.index) && index <= raft.log.commit)
          this.#memberships.add(`${id} ${index}`)
      // A snapshot replaces the state's area. A newcomer's first is seen as a replica that starts beyond the first entry.
      const area = this.#areas.get(raft.id)
      if (this.#before && (area === undefined ? raft.log.base.index > 1 : area !== replica.area.number))
        this.#snapshots++
      this.#areas.set(raft.id, replica.area.number)
    }
    this.#before ??= { terms: this.#terms.size, memberships: this.#memberships.size }
  }

  /** Since the first look. */
  get figures(): Record<string, number> {
    return {
      elections: this.#terms.size - (this.#before?.terms ?? 0),
      snapshots: this.#snapshots,
      memberChanges: this.#memberships.size - (this.#before?.memberships ?? 0),
    }
  }
}
