import {
  answerOf,
  linksOf,
  mapLimited,
  type BlockStore,
  type NodeId,
  type OperationOptions,
  type Ref,
} from '@shoal/core'
import { holdersOn, type Holder } from '@shoal/overlay'
import type { Context } from './peers.ts'

const BLOCKS_AT_ONCE = 128

export interface Location {
  readonly ref: Ref
  readonly holders: readonly Holder[]
}

/** Every block of a value, the root first, with the nodes that answer and really have a sound copy of it. */
export async function locate(
  { overlay, peers }: Context,
  store: BlockStore,
  root: Ref,
  { signal }: OperationOptions = {},
): Promise<Location[]> {
  await store.get(root, { signal })
  const nodes = holdersOn({ groups: await overlay.survey() })
  const silent = new Set<NodeId>()

  const holdersOf = async (ref: Ref): Promise<Holder[]> => {
    const asked = nodes.filter(({ id }) => !silent.has(id))
    const answers = await Promise.all(asked.map((node) => answerOf(peers.check(node, ref))))
    for (const [index, { id }] of asked.entries()) if (answers[index] === undefined) silent.add(id)
    return asked.filter((_, index) => answers[index]?.held)
  }

  const locations: Location[] = []
  const seen = new Set([root.toString()])
  for (let level = [root]; level.length > 0;) {
    const visited = await mapLimited(level, BLOCKS_AT_ONCE, async (ref) => {
      signal?.throwIfAborted()
      const holders = await holdersOf(ref)
      const canOpen = ref.codec === 'envelope' && holders.length > 0
      return { ref, holders, links: canOpen ? linksOf({ ref, bytes: await store.get(ref, { signal }) }) : [] }
    })
    for (const { ref, holders } of visited) locations.push({ ref, holders })
    level = visited.flatMap(({ links }) => links).filter((ref) => !seen.has(ref.toString()) && seen.add(ref.toString()))
  }
  return locations
}
