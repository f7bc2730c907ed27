/** Counts the copies that the living nodes really have. It trusts nobody's bookkeeping but their indexes. */
import { answerOf, groupBy, mapLimited, Ref, SLOT_COUNT, type Policy, type Slot } from '@shoal/core'
import type { Roster } from '@shoal/carp'
import type { Bucket } from '@shoal/disk'
import type { Holder } from '@shoal/overlay'
import { Batcher } from './batcher.ts'
import type { Context } from './peers.ts'
import {
  BATCH_BYTES,
  list,
  MAX_LISTED_REFS,
  SLOTS_PER_SUMMARY,
  summarise,
  type ItemOf,
  type ResultOf,
} from './protocol.ts'
import { copiesWanted, groupsOf } from './quorum.ts'

const NODES_AT_ONCE = 32
const BUCKETS_AT_ONCE = 256

export interface Census {
  blocks: number
  /** Blocks with fewer living copies than their policy and the cluster allow, or in fewer groups. */
  underReplicated: number
  /** For each group and each node, the blocks whose living copies are all there. */
  readonly onlyInGroup: Map<string, number>
  readonly onlyOnNode: Map<string, number>
}

interface Holding extends Bucket {
  readonly holder: Holder
}

/** Blocks that share a slot, a policy and their holders. */
interface Lot {
  readonly slot: Slot
  readonly policy: Policy
  readonly holders: readonly Holder[]
  readonly count: number
}

export async function takeCensus(
  context: Context,
  groups: readonly Roster[],
  living: readonly Holder[],
): Promise<Census> {
  const census: Census = { blocks: 0, underReplicated: 0, onlyInGroup: new Map(), onlyOnNode: new Map() }
  const cluster = { groups }
  const livingGroups = groupsOf(living.filter(({ retired }) => !retired)).length
  const add = (counts: Map<string, number>, key: string, count: number): unknown =>
    counts.set(key, (counts.get(key) ?? 0) + count)

  for await (const lots of lotsOf(context, living)) {
    for (const { policy, holders, count } of lots) {
      const lasting = holders.filter(({ retired }) => !retired)
      const lacksCopies = lasting.length < copiesWanted(cluster, policy)
      const lacksGroups = groupsOf(lasting).length < Math.min(policy.groups, livingGroups)
      census.blocks += count
      if (lacksCopies || lacksGroups) census.underReplicated += count
      const [first] = holders
      if (first && holders.length === 1) add(census.onlyOnNode, first.name, count)
      if (first && groupsOf(holders).length === 1) add(census.onlyInGroup, first.group, count)
    }
  }
  return census
}

async function* lotsOf({ runtime }: Context, living: readonly Holder[]): AsyncGenerator<Lot[]> {
  const lists = new Batcher(runtime, list)
  let nodes = living
  for (let slot = 0; slot < SLOT_COUNT; slot += SLOTS_PER_SUMMARY) {
    const answers = await mapLimited(nodes, NODES_AT_ONCE, (node) =>
      answerOf(runtime.transport.call(node, summarise, slot)),
    )
    const holdings = nodes.flatMap((holder, index) => answers[index]?.map((bucket) => ({ ...bucket, holder })) ?? [])
    nodes = nodes.filter((_, index) => answers[index] !== undefined)
    const slots = [...groupBy(holdings, (holding) => holding.slot).values()]
    yield (await mapLimited(slots, BUCKETS_AT_ONCE, (inSlot) => lotsIn(inSlot, lists))).flat()
  }
}

/** Where the digests of a slot agree, they say it all. Where they differ, the refs are listed. */
async function lotsIn(holdings: Holding[], lists: Batcher<ItemOf<typeof list>, ResultOf<typeof list>>): Promise<Lot[]> {
  const byPolicy = [...groupBy(holdings, ({ policy }) => `${policy.groups} ${policy.perGroup}`).values()]
  const lots = await Promise.all(
    byPolicy.map(async (bucket) => {
      const [first] = bucket
      if (first === undefined) return []
      const { slot, policy, count, digest } = first
      if (bucket.every((holding) => Buffer.compare(holding.digest, digest) === 0)) {
        return [{ slot, policy, count, holders: bucket.map(({ holder }) => holder) }]
      }
      const copies = await Promise.all(
        bucket.map(async (holding) => {
          const weightBytes = (holding.count * 2 * BATCH_BYTES) / MAX_LISTED_REFS
          const refs = await answerOf(lists.ask(holding.holder, { slot, policy }, weightBytes))
          return refs?.map((ref) => ({ ref: Ref.decode(ref).toString(), holder: holding.holder })) ?? []
        }),
      )
      return Array.from(groupBy(copies.flat(), ({ ref }) => ref).values(), (ofBlock) => ({
        slot,
        policy,
        count: 1,
        holders: ofBlock.map(({ holder }) => holder),
      }))
    }),
  )
  return lots.flat()
}
