/** The nodes that each axis reaches from one node. A reverse axis gives the nearest first. */
import { collect, forEach, unlessStopped, type Skip, type Take } from '../runtime/stream.ts'
import { after, paced, type Maybe } from '../runtime/wait.ts'
import { descendants } from './descendants.ts'
import { matches, nodeTest, type NodeTest } from './entry.ts'
import type { Node } from './node.ts'
import { childrenBackwards, childrenForwards, forwards, type Search } from './siblings.ts'

export type Axis = keyof typeof AXES
export type AxisWalk = (node: Node, search: Search, take: Take<Node>, skip?: Skip) => Maybe<boolean>

export const ANY_NODE: Search = { test: nodeTest(), goal: undefined }

const ANY_ATTRIBUTE: Search = { test: nodeTest('attribute'), goal: undefined }

export const AXES = {
  self,
  child,
  attribute,
  descendant,
  'descendant-or-self': descendantOrSelf,
  /** Not of the language: `//@a` as one step. */
  'descendant-attribute': (node, search, take, skip) => descendants(node, search, take, skip),
  'following-sibling': followingSibling,
  following,
  parent: ({ parent }, search, take) => parent !== undefined && self(parent, search, take),
  ancestor: ({ parent }, search, take) => upwards(parent, (node) => self(node, search, take)),
  'ancestor-or-self': (start, search, take) => upwards(start, (node) => self(node, search, take)),
  'preceding-sibling': precedingSibling,
  preceding,
} satisfies Record<string, AxisWalk>

export function isReverse(axis: Axis): boolean {
  return axis.startsWith('ancestor') || axis.startsWith('preceding')
}

/** Whether the axis stays within the node's own subtree. */
export function isDownward(axis: Axis): boolean {
  return axis === 'self' || axis === 'child' || axis === 'attribute' || axis.startsWith('descendant')
}

/** All the nodes of an axis, for a function that needs them at once. */
export function nodesOn(axis: Axis, node: Node, test: NodeTest = ANY_NODE.test): Maybe<Node[]> {
  return collect<Node>((take) => (AXES[axis] as AxisWalk)(node, { test, goal: undefined }, take))
}

function self(node: Node, { test }: Search, take: Take<Node>): Maybe<boolean> {
  return matches(test, node.entry.name) && take(node)
}

function child(parent: Node, search: Search, take: Take<Node>, skip?: Skip): Maybe<boolean> {
  return forwards({ parent, search, from: 0, to: Infinity, take, skip }, parent.childEntries, 0, 0)
}

function attribute(parent: Node, search: Search, take: Take<Node>, skip?: Skip): Maybe<boolean> {
  if (search.test.kind === undefined) return attribute(parent, ANY_ATTRIBUTE, take, skip)
  return forwards({ parent, search, from: 0, to: Infinity, take, skip }, parent.attributeEntries, 0, 0)
}

function descendant(node: Node, search: Search, take: Take<Node>, skip?: Skip): Maybe<boolean> {
  return search.test.kind !== 'attribute' && descendants(node, search, take, skip)
}

function descendantOrSelf(node: Node, search: Search, take: Take<Node>, skip?: Skip): Maybe<boolean> {
  return unlessStopped(self(node, search, take), descendant, node, search, take, skip)
}

function followingSibling(
  { parent, kind, index }: Node,
  search: Search,
  take: Take<Node>,
  skip?: Skip,
): Maybe<boolean> {
  if (!parent || kind === 'attribute') return false
  return childrenForwards({ parent, search, from: index + 1, to: Infinity, take, skip })
}

function precedingSibling(
  { parent, kind, index }: Node,
  search: Search,
  take: Take<Node>,
  skip?: Skip,
): Maybe<boolean> {
  if (!parent || kind === 'attribute') return false
  return childrenBackwards({ parent, search, from: 0, to: index, take, skip })
}

function following(start: Node, search: Search, take: Take<Node>, skip?: Skip): Maybe<boolean> {
  const siblings = { test: ANY_NODE.test, goal: search.test, mayBeGoal: true }
  return upwards(start, (node) =>
    node.parent && node.kind === 'attribute'
      ? descendant(node.parent, search, take, skip)
      : followingSibling(node, siblings, (sibling) => descendantOrSelf(sibling, search, take, skip)),
  )
}

function preceding(start: Node, search: Search, take: Take<Node>): Maybe<boolean> {
  const siblings = { test: ANY_NODE.test, goal: search.test, mayBeGoal: true }
  const lastFirst = (sibling: Node): Maybe<boolean> =>
    after(nodesOn('descendant-or-self', sibling, search.test), (nodes) => forEach(nodes.reverse(), take))
  return upwards(start, (node) => precedingSibling(node, siblings, lastFirst))
}

function upwards(start: Node | undefined, take: Take<Node>): Maybe<boolean> {
  for (let node = start; node; node = node.parent) {
    const stop = paced(take(node))
    if (stop !== false) return unlessStopped(stop, upwards, node.parent, take)
  }
  return false
}
