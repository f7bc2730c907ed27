/** The way out when most of a space's voters are gone for good. It gives up safety, so only an operator may take it. */
import { answerOf, groupBy, InvalidInputError, mapLimited, NotFoundError, UnreachableError } from '@shoal/core'
import { holdersOn, type Holder } from '@shoal/overlay'
import { CATALOG, generationOf, refound, swapCatalogRecord, type CatalogRecord, type SpaceRecord } from '../protocol.ts'
import type { Recovery } from '../types.ts'
import { homeOf, mintId } from '../voter.ts'
import type { Parts } from './access.ts'
import { byCompleteness, findReplicas, type Sighting } from './health.ts'

const TOLD_AT_ONCE = 32

export async function recover(parts: Parts, name: string, confirm: boolean): Promise<Recovery> {
  const { runtime, overlay, catalog } = parts
  const what = name === CATALOG ? 'the catalog' : `space ${name}`
  const record = name === CATALOG ? await answerOf(catalog.locate()) : await catalog.recordOf(name)
  if (name !== CATALOG && record === undefined) throw new NotFoundError(`there is no space ${name}`)
  if (record && 'roll' in record && record.roll)
    throw new InvalidInputError(`${what} needs no recovery: it is in available mode, so any one replica carries it on.`)

  const nodes = holdersOn({ groups: await overlay.survey() })
  const replicas = await findReplicas(runtime, nodes)
  const survivors = await survivorsOf(parts, name, replicas)
  const [best] = survivors.sort(byCompleteness)
  if (best === undefined)
    throw new UnreachableError(`no node that answers has a replica of ${what}, so there is nothing to rebuild it from.`)
  const missing = best.where.voters.filter((voter) => !survivors.some((each) => each.voter === voter))
  if (best.id === record?.id && 2 * missing.length < best.where.voters.length) {
    throw new InvalidInputError(`${what} needs no recovery: most of its voters are up.`)
  }

  if (confirm) {
    const generation = generationOf(best.id) + 1
    const id =
      name === CATALOG
        ? `${Math.max(generation, generationOf(record?.id ?? '0') + 1)}.${mintId(runtime.random)}`
        : mintId(runtime.random)
    const voters = [await runtime.transport.call(best.node, refound, { space: best.id, newId: id })]
    const where = { id, voters, asOf: best.last.index }
    if (name === CATALOG) await announceCatalog(parts, { ...where, generation: generationOf(id) }, nodes, replicas)
    else
      await catalog.amend(name, (old, fence) => ({ ...old, ...where, ...rulesOf(best, old), fence, firstVoters: [] }))
  }
  return {
    survivor: best.node.name,
    revision: best.revision,
    time: best.timeMs > 0 ? new Date(best.timeMs) : null,
    abandoned: missing.map((voter) => nodes.find(({ id }) => id === homeOf(voter).node)?.name ?? homeOf(voter).node),
    recovered: confirm,
  }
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
    const [best] = name === CATALOG ? [] : (await survivorsOf(parts, name, replicas)).sort(byCompleteness)
    if (best)
      await catalog.amend(name, (old, fence) =>
        old ? undefined : { id: best.id, ...best.where, firstVoters: [], ...rulesOf(best), fence },
      )
  }
}

/** The survivor may have missed a fence. Under a new number, the rules must reach it before it takes any change. */
function rulesOf(survivor: Sighting, record?: SpaceRecord): Pick<SpaceRecord, 'policy' | 'policyAsOf'> {
  const { policy, policyAsOf } = record && record.policyAsOf > survivor.policyAsOf ? record : survivor
  return { policy, policyAsOf: policyAsOf + 1 }
}
