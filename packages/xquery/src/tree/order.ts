/** Keeps a step's results in document order when it starts from many nodes, and holds as few of them as it can. */
import { forEach, Held, unlessStopped, type Skip, type Stream, type Take } from '../runtime/stream.ts'
import { after, type Maybe } from '../runtime/wait.ts'
import type { Axis } from './axes.ts'
import { ancestorAt, documentOrder, inDocumentOrder, isAncestor, type Node } from './node.ts'
import { childrenForwards, type Search } from './siblings.ts'

const FIRST_WEEDING = 4096

/** Holds all the nodes. Repeats are weeded out as they pile up, since many nodes may lead to the same few. */
export function sorted(nodes: Stream<Node>): Maybe<readonly Node[]> {
  let held = new Held<Node>()
  let weedAt = FIRST_WEEDING
  const done = nodes((node) => {
    if (held.items.at(-1) !== node) held.add(node)
    if (held.items.length < weedAt) return false
    const distinct = inDocumentOrder(held.items)
    held = new Held()
    for (const kept of distinct) held.add(kept)
    weedAt = Math.max(FIRST_WEEDING, 2 * distinct.length)
    return false
  })
  return after(done, () => inDocumentOrder(held.items))
}

/** Of nodes in document order, those that are inside no other. */
export function outermost(nodes: Stream<Node>, take: Take<Node>): Maybe<boolean> {
  let last: Node | undefined
  return nodes((node) => !(last && isAncestor(last, node)) && take((last = node)))
}

/**
 * Of nodes in document order, a few from which a following or a preceding axis reaches all that it does from the others.
 * One is enough for each tree, or for each list of siblings. The first is given too, for a consumer that stops early.
 */
export function widest(nodes: Stream<Node>, axis: Axis, take: Take<Node>): Maybe<boolean> {
  const isAmongSiblings = axis.endsWith('sibling')
  const groups = new Map<number, { readonly top: Node; best: Node; isGiven: boolean }>()
  const end = nodes((node) => {
    const top = isAmongSiblings ? node.parent : node.tree.root
    if (!top || (isAmongSiblings && node.kind === 'attribute')) return false
    const group = groups.get(top.depth)
    if (!group || documentOrder(group.top, top) !== 0) {
      groups.set(top.depth, { top, best: node, isGiven: true })
      return unlessStopped(group !== undefined && !group.isGiven && take(group.best), take, node)
    }
    if (axis.startsWith('preceding') || isAncestor(group.best, node)) [group.best, group.isGiven] = [node, false]
    return false
  })
  return after(end, (stop) => stop || forEach([...groups.values()], ({ best, isGiven }) => !isGiven && take(best)))
}

/**
 * The children of nodes that come in document order, but may be inside one another. A parent's children are given only
 * as far as the next parent, whose own children must come first.
 */
export function childrenOfAll(parents: Stream<Node>, search: Search, take: Take<Node>, skip?: Skip): Maybe<boolean> {
  const open: { parent: Node; from: number }[] = []
  const advanceTo = (next: Node | undefined): Maybe<boolean> => {
    for (let last = open.pop(); last; last = open.pop()) {
      const { parent, from } = last
      const to = next && isAncestor(parent, next) ? ancestorAt(next, parent.depth + 1).index + 1 : Infinity
      const stop = childrenForwards({ parent, search, from, to, take, skip })
      if (to < Infinity) {
        open.push({ parent, from: to })
        return stop
      }
      if (stop !== false) return unlessStopped(stop, advanceTo, next)
    }
    return false
  }
  const end = parents(
    (parent) =>
      parent.childEntries.length > 0 &&
      after(advanceTo(parent), (stop) => {
        open.push({ parent, from: 0 })
        return stop
      }),
  )
  return unlessStopped(end, advanceTo, undefined)
}

/**
 * What `step` finds from each of some nodes in document order, if it never finds a node before the one that it starts
 * from. A result is held only until the starting nodes have passed it.
 */
export function forwardResults(
  starts: Stream<Node>,
  step: (start: Node) => Maybe<readonly Node[]>,
  take: Take<Node>,
): Maybe<boolean> {
  // The first in document order is last here.
  const waiting: Node[] = []
  const takeUpTo = (limit: Node, order: number): Node[] =>
    waiting.splice(waiting.findLastIndex((node) => documentOrder(node, limit) >= order) + 1).reverse()
  const keep = (found: readonly Node[]): false => {
    const last = found.at(-1)
    if (last) for (const node of inDocumentOrder([...found, ...takeUpTo(last, 1)]).toReversed()) waiting.push(node)
    return false
  }
  const end = starts((start) =>
    after(
      waiting.length > 0 && forEach(takeUpTo(start, 0), take),
      (stop) => stop || after(step(start), (found) => keep(inDocumentOrder(found))),
    ),
  )
  return after(end, (stop) => stop || forEach(waiting.reverse(), take))
}
