/** A node with its place. Entries are shared between equal subtrees, so only the place tells two nodes apart. */
import type { Address, Tree } from '../edit/types.ts'
import type { Element, Entry, Leaf } from '../form/entry.ts'

export interface Cursor {
  readonly tree: Tree
  /** The document node has none. */
  readonly entry: Element | Leaf | undefined
  readonly parent: Cursor | undefined
  /** Among its parent's children, or among its attributes. */
  readonly index: number
  readonly depth: number
}

const NONE: readonly Entry[] = []

/** The document node, or a lone node itself. */
export function rootOf(tree: Tree): Cursor {
  const [first] = tree.top
  const entry = tree.isDocument || first?.type === 'link' ? undefined : first
  return { tree, entry, parent: undefined, index: 0, depth: 0 }
}

export function cursorAt(parent: Cursor, entry: Element | Leaf, index: number): Cursor {
  return { tree: parent.tree, entry, parent, index, depth: parent.depth + 1 }
}

export function childrenOf({ entry, tree }: Cursor): readonly Entry[] {
  if (!entry) return tree.top
  return entry.type === 'element' ? entry.children : NONE
}

export function attributesOf({ entry }: Cursor): readonly Entry[] {
  return entry?.type === 'element' ? entry.attributes : NONE
}

export function isAttribute({ entry }: Cursor): boolean {
  return entry?.name.kind === 'attribute'
}

export function addressOf(cursor: Cursor): Address {
  const indexes = []
  for (let at: Cursor | undefined = cursor; at?.entry; at = at.parent) indexes.push(at.index)
  return indexes.reverse()
}

/** Compares two nodes of one tree. Zero means the same node, though the cursors may be two objects. */
export function documentOrder(first: Cursor, second: Cursor): number {
  let order = first.depth - second.depth
  let [a, b] = [first, second]
  while (a.parent && a.depth > b.depth) a = a.parent
  while (b.parent && b.depth > a.depth) b = b.parent
  for (; a !== b && a.parent && b.parent; a = a.parent, b = b.parent) {
    order = Number(isAttribute(b)) - Number(isAttribute(a)) || a.index - b.index || order
  }
  return order
}
