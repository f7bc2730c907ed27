/** The way out when most of a space's voters are gone for good, or damaged. It gives up safety, so only an operator may take it. */
import { answerOf, groupBy, InvalidInputError, mapLimited, NotFoundError, UnreachableError } from '@shoal/core'
import type { Fence } from '@shoal/core'
import { holdersOn, type Holder } from '@shoal/overlay'
import { CATALOG, describeSpace } from '../name.ts'
import { generationOf, swapCatalogRecord, type CatalogRecord, type SpaceRecord } from '../protocol.ts'
import type { Recovery } from '../space-types.ts'
import { homeOf, mintId } from '../voter.ts'
import type { Parts } from '../client/access.ts'
import { byCompleteness, findMirrors, findReplicas, type Sighting } from '../client/health.ts'
import { inspect, refound } from './protocol.ts'
import { recoverAvailable } from './recover-available.ts'

const TOLD_AT_ONCE = 32

export async function recover(parts: Parts, name: string, confirm: boolean): Promise<Recovery> {
  const { runtime, overlay, catalog } = parts
  const what = name === CATALOG ? 'the catalog' : describeSpace(name)
  const record = name === CATALOG ? await answerOf(catalog.locate()) : await catalog.recordOf(name)
  if (name !== CATALOG && record === undefined) throw new NotFoundError(`there is no space ${name}`)
  if (record && 'roll' in record && record.roll)
    return recoverAvailable(parts, { name, id: record.id, roll: record.roll }, confirm)

  const nodes = holdersOn({ groups: await overlay.survey() })
  const replicas = await findReplicas(runtime, nodes)
  const found = await survivorsOf(parts, name, replicas)
  const survivors = await Promise.all(
    (name === CATALOG ? found : ofLatestSpace(found)).map((each) => inspected(parts, each)),
  )
  const [newest] = survivors.sort(byCompleteness)
  const [best, ...others] = survivors.filter(({ id }) => id === newest?.id).sort(byRows)
  if (newest === undefined || best === undefined)
    throw new UnreachableError(`no node that answers has a replica of ${what}, so there is nothing to rebuild it from.`)
  const { voters: seated } = newest.where
  const missing = seated.filter((voter) => !survivors.some((each) => each.voter === voter))
  if (best.id === record?.id && canGoOn([best, ...others], seated))
    throw new InvalidInputError(`${what} needs no recovery: most of its voters are up.`)

  const generation = Math.max(generationOf(best.id), generationOf(record?.id ?? '0')) + 1
  const id = `${name === CATALOG ? generation : originOf(best.id)}.${mintId(runtime.random)}`
  if (confirm && name !== CATALOG && (await revokeIfRemade(parts, name, [best]))) {
    await catalog.outwaitRevokedGrants(name)
    // Nothing of the removed space's record may pass to this one, and the replicas of both must learn that they can go.
    await catalog.amend(name, (_, fence) => recordFrom(best, fence))
  }
  const isRecorded = record && 'policy' in record && originOf(record.id) === originOf(best.id)
  const { voter, lost } = await runtime.transport.call(best.node, refound, {
    space: best.id,
    voter: best.voter,
    others: others.map((other) => ({ space: other.id, voter: other.voter })),
    newId: confirm ? id : undefined,
    recorded: isRecorded ? { policy: record.policy, policyAsOf: record.policyAsOf } : undefined,
  })
  if (confirm) {
    const where = { id, voters: [voter], asOf: best.applied }
    if (name === CATALOG) await announceCatalog(parts, { ...where, generation: generationOf(id) }, nodes, replicas)
    else
      await catalog.amend(name, (old, fence) => ({ ...old, ...where, ...rulesOf(best, old), fence, firstVoters: [] }))
  }
  return {
    survivor: best.node.name,
    revision: best.revision,
    time: best.timeMs > 0 ? new Date(best.timeMs) : null,
    abandoned: missing.map((voter) => nodes.find(({ id }) => id === homeOf(voter).node)?.name ?? homeOf(voter).node),
    lost,
    recovered: confirm,
  }
}

/** The id that a space was made with. Each recovery gives it a new one, which starts with that. */
function originOf(id: string): string {
  return id.replace(/\..*/, '')
}

/**
 * A catalog that has missed a removal cannot tell the spaces of one name apart, and nor can the lengths of their logs.
 * Each was last written before the next was made.
 */
function ofLatestSpace(replicas: readonly Sighting[]): Sighting[] {
  const [latest] = replicas.toSorted((a, b) => b.timeMs - a.timeMs)
  return replicas.filter(({ id }) => latest && originOf(id) === originOf(latest.id))
}

/** A recovered catalog may have missed that a space was removed and made again. Its grants are not the new one's. */
async function revokeIfRemade({ catalog }: Parts, name: string, seen: readonly { id: string }[]): Promise<boolean> {
  const record = await catalog.recordOf(name)
  if (record === undefined || seen.every(({ id }) => originOf(id) === originOf(record.id))) return false
  await catalog.revokeGrants(name, record.id)
  return true
}

/** A node knows of a bad page only once it has read it. */
async function inspected({ runtime }: Parts, replica: Sighting): Promise<Sighting> {
  const { badRanges } = await runtime.transport.call(replica.node, inspect, { space: replica.id, voter: replica.voter })
  return badRanges.length > 0 ? { ...replica, faults: [...replica.faults, 'badPages'] } : replica
}

/** Whose rows to go on from. The entries that it lacks are taken from the others. */
function byRows(a: Sighting, b: Sighting): number {
  const has = (fault: Sighting['faults'][number]): number =>
    Number(a.faults.includes(fault)) - Number(b.faults.includes(fault))
  return has('diverged') || b.applied - a.applied || has('badPages') || byCompleteness(a, b)
}

/** Whether the space works, or mends itself, without an operator. */
function canGoOn(survivors: readonly Sighting[], voters: readonly string[]): boolean {
  const present = survivors.filter(({ voter }) => voters.includes(voter))
  const voting = present.filter(({ faults }) => !faults.includes('inDoubt'))
  const hasSoundRows = present.some(({ faults }) => !faults.includes('badPages') && !faults.includes('diverged'))
  const canElect = 2 * voting.length > voters.length || present.length === voters.length
  return canElect && hasSoundRows && !present.some(({ faults }) => faults.includes('stuck'))
}

/** The replicas of a space, with one that an interrupted recovery has already carried over, and none of a removed one. */
async function survivorsOf({ catalog }: Parts, name: string, replicas: readonly Sighting[]): Promise<Sighting[]> {
  const named = replicas.filter((replica) => replica.name === name)
  if (name === CATALOG)
    return named.filter(({ id }) => named.every((other) => generationOf(other.id) <= generationOf(id)))
  const removed = await Promise.all(named.map(({ id }) => catalog.wasRemoved(id)))
  return named.filter((_, index) => !removed[index])
}

/** The survivor may have missed the making of a space. Its replicas are still there, so it is recorded again. */
async function announceCatalog(
  parts: Parts,
  record: CatalogRecord,
  nodes: readonly Holder[],
  replicas: readonly Sighting[],
): Promise<void> {
  const { runtime, catalog } = parts
  await mapLimited(nodes, TOLD_AT_ONCE, (node) => answerOf(runtime.transport.call(node, swapCatalogRecord, record)))
  await catalog.locate(record)
  for (const name of groupBy(replicas, (replica) => replica.name).keys()) {
    const survivors = name === CATALOG ? [] : await survivorsOf(parts, name, replicas)
    const [best] = ofLatestSpace(survivors).sort(byCompleteness)
    if (best === undefined) continue
    // A gateway that has the new space open goes on serving it, whatever is recorded.
    await revokeIfRemade(parts, name, survivors)
    await catalog.amend(name, (old, fence) => (old ? undefined : recordFrom(best, fence)))
  }
  const latestFirst = (await findMirrors(runtime, nodes)).sort((a, b) => b.roll.asOf - a.roll.asOf)
  for (const { name, id, policy, policyAsOf, roll } of latestFirst) {
    if (await catalog.wasRemoved(id)) continue
    await revokeIfRemade(parts, name, [{ id }])
    await catalog.amend(name, (old, fence) =>
      old ? undefined : { id, voters: [], firstVoters: [], asOf: 1, policy, policyAsOf, fence, roll },
    )
  }
}

function recordFrom(survivor: Sighting, fence: Fence): SpaceRecord {
  return { id: survivor.id, ...survivor.where, firstVoters: [], ...rulesOf(survivor), fence }
}

/** The survivor may have missed a fence. Under a new number, the rules must reach it before it takes any change. */
function rulesOf(survivor: Sighting, record?: SpaceRecord): Pick<SpaceRecord, 'policy' | 'policyAsOf'> {
  const { policy, policyAsOf } = record && record.policyAsOf > survivor.policyAsOf ? record : survivor
  return { policy, policyAsOf: policyAsOf + 1 }
}
