/** A node is an entry with its place. Two objects may be the same node: compare them with `documentOrder`. */
import { QName, type Namespaces } from '../atomic/qname.ts'
import { spend, Wait, type Maybe } from '../runtime/wait.ts'
import { prefixOf, type Blocks, type ElementEntry, type Entry, type LeafEntry, type Link } from './entry.ts'
import type { NodeKind } from './entry.ts'

/** A wait stands for the decoding of a block, and of those that are fetched ahead meanwhile. */
const STEPS_PER_WAIT = 12_000
const NONE: readonly never[] = []

let treesMade = 0

export interface Origin {
  readonly baseUri?: string | undefined
  readonly documentUri?: string | undefined
  /** Those around the root, if it was taken out of a document. */
  readonly namespaces?: Namespaces | undefined
}

export class Tree {
  /** Trees are in document order by this number. */
  readonly id: number = treesMade++
  readonly blocks: Blocks
  readonly origin: Origin
  readonly root: Node

  constructor(blocks: Blocks, entry: ElementEntry | LeafEntry, origin: Origin) {
    this.blocks = blocks
    this.origin = origin
    this.root = new Node(this, undefined, entry, 0)
  }

  open(link: Link, ahead: Iterable<Link> = NONE): Maybe<readonly Entry[]> {
    const entries = this.blocks.peek(link)
    spend(entries?.length ?? STEPS_PER_WAIT)
    return entries ?? new Wait(this.blocks.open(link, ahead))
  }
}

export class Node {
  readonly tree: Tree
  /** `documentOrder` may put another object for the same node here. */
  parent: Node | undefined
  readonly entry: ElementEntry | LeafEntry
  /** Among its parent's children, or among its attributes. Entries that queries do not see count too. */
  readonly index: number
  readonly depth: number
  /** Kept by `namespacesOf`. */
  namespaces: Namespaces | undefined

  constructor(tree: Tree, parent: Node | undefined, entry: ElementEntry | LeafEntry, index: number) {
    this.tree = tree
    this.parent = parent
    this.entry = entry
    this.index = index
    this.depth = parent ? parent.depth + 1 : 0
  }

  get kind(): NodeKind {
    return this.entry.name.kind as NodeKind
  }

  get name(): QName | undefined {
    const { name } = this.entry
    return name.qname === '' ? undefined : new QName(name.uri, name.local, prefixOf(name))
  }

  get childEntries(): readonly Entry[] {
    return this.entry.type === 'element' ? this.entry.children : NONE
  }

  get attributeEntries(): readonly Entry[] {
    return this.entry.type === 'element' ? this.entry.attributes : NONE
  }

  /** Its index below each ancestor, from the top down. */
  get address(): number[] {
    const indexes = []
    for (let { parent, index } = this as Node; parent; { parent, index } = parent) indexes.push(index)
    return indexes.reverse()
  }
}

/** Zero means the same node. */
export function documentOrder(first: Node, second: Node): number {
  if (first.tree !== second.tree) return first.tree.id - second.tree.id
  let order = first.depth - second.depth
  let a = ancestorAt(first, second.depth)
  let b = ancestorAt(second, first.depth)
  let left = a
  let right = b
  for (; a !== b && a.parent && b.parent; a = a.parent, b = b.parent) {
    const difference = Number(b.kind === 'attribute') - Number(a.kind === 'attribute') || a.index - b.index
    if (difference === 0) continue
    order = difference
    left = a
    right = b
  }
  // These have the same parent. With one object for it, the next comparison need not climb to the root again.
  right.parent = left.parent
  return order
}

/** The node itself, if it is no deeper. */
export function ancestorAt(node: Node, depth: number): Node {
  let ancestor = node
  while (ancestor.parent && ancestor.depth > depth) ancestor = ancestor.parent
  return ancestor
}

export function isAncestor(outer: Node, inner: Node): boolean {
  return inner.depth > outer.depth && documentOrder(ancestorAt(inner, outer.depth), outer) === 0
}

/** Sorted, and each once. */
export function inDocumentOrder(nodes: readonly Node[]): readonly Node[] {
  spend(nodes.length)
  if (nodes.every((node, i) => i === 0 || documentOrder(nodes[i - 1] as Node, node) < 0)) return nodes
  return nodes
    .toSorted(documentOrder)
    .filter((node, i, all) => i === 0 || documentOrder(all[i - 1] as Node, node) !== 0)
}
