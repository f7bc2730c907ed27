import { isAlive } from '@shoal/carp'
import { answerOf, UnreachableError, type NodeId, type Runtime } from '@shoal/core'
import { place, type Holder, type Overlay } from '@shoal/overlay'
import { prepare } from '../protocol.ts'
import { seatsOn, slotOf, VOTERS } from '../voter.ts'

/** Has blank replicas made for a new space, on the best nodes that answer. They must fill a majority of its seats. */
export async function prepareVoters(
  { transport }: Runtime,
  overlay: Overlay,
  name: string,
  id: string,
): Promise<{ node: Holder; voter: string }[]> {
  const route = await overlay.refresh(slotOf(name))
  const answers = new Map<NodeId, string | undefined>()
  const seats = seatsOn(route)
  for (;;) {
    const isUsable = (node: Holder): boolean =>
      !node.retired && (answers.has(node.id) ? !!answers.get(node.id) : isAlive(node))
    const nodes = place(route, slotOf(name), VOTERS, isUsable)
    const unasked = nodes.filter((node) => !answers.has(node.id))
    if (unasked.length === 0 && 2 * nodes.length > seats)
      return nodes.map((node) => ({ node, voter: answers.get(node.id) ?? '' }))
    if (unasked.length === 0)
      throw new UnreachableError(`space ${name} cannot be made: too few nodes can be reached to vote in it.`)
    const ask = (node: Holder): Promise<string | undefined> => answerOf(transport.call(node, prepare, { name, id }))
    await Promise.all(unasked.map(async (node) => answers.set(node.id, await ask(node))))
  }
}
