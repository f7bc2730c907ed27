/** Where the first blocks of a value are. Unlike `locate`, it is bounded, and asks the nodes' indexes and not their disks. */
import type { Whereabouts } from '@shoal/console'
import { answerOf, linksOf, mapLimited, NotFoundError, type Ref } from '@shoal/core'
import { holdersOn } from '@shoal/overlay'
import { MAX_REFS_ASKED, measure } from './probes.ts'
import type { Session } from './session.ts'

const MAX_BLOCKS = MAX_REFS_ASKED
const NODES_AT_ONCE = 32
const READS_AT_ONCE = 8

export async function whereaboutsOf(session: Session, root: Ref, signal: AbortSignal): Promise<Whereabouts> {
  const { runtime, overlay } = session
  const { refs, isPartial } = await firstBlocksOf(session, root, signal)
  const nodes = holdersOn({ groups: await overlay.survey() })
  const asked = refs.map(({ bytes }) => bytes)
  const answers = await mapLimited(nodes, NODES_AT_ONCE, (node) =>
    answerOf(runtime.transport.call(node, measure, asked)),
  )
  const blocks = refs.map((ref, index) => {
    const sizes = answers.map((answer) => answer?.[index] ?? null)
    const holders = nodes.filter((_, at) => sizes[at] !== null).map(({ id }) => id)
    return { ref: String(ref), slot: ref.slot, sizeBytes: sizes.find((size) => size !== null) ?? null, holders }
  })
  if (blocks[0]?.holders.length === 0 && !answers.includes(undefined))
    throw new NotFoundError(`no node has ${String(root)}`)
  return { blocks, isPartial }
}

async function firstBlocksOf(
  { store }: Session,
  root: Ref,
  signal: AbortSignal,
): Promise<{ refs: Ref[]; isPartial: boolean }> {
  const found = new Map([[String(root), root]])
  const unopened = root.codec === 'envelope' ? [root] : []
  let isPartial = false
  while (unopened.length > 0) {
    const opened = await Promise.all(
      unopened.splice(0, READS_AT_ONCE).map(async (ref) => {
        const reading = store.get(ref, { signal })
        // A lost block hides what is below it, but the rest is still worth showing.
        const [outcome] = ref === root ? [{ value: await reading }] : await Promise.allSettled([reading])
        return 'value' in outcome ? linksOf({ ref, bytes: outcome.value }) : undefined
      }),
    )
    signal.throwIfAborted()
    isPartial ||= opened.includes(undefined)
    for (const ref of opened.flatMap((links) => links ?? [])) {
      if (found.has(String(ref))) continue
      if (found.size === MAX_BLOCKS) return { refs: [...found.values()], isPartial: true }
      found.set(String(ref), ref)
      if (ref.codec === 'envelope') unopened.push(ref)
    }
  }
  return { refs: [...found.values()], isPartial }
}
