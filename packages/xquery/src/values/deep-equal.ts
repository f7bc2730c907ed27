/** Whether two values have the same content, as `fn:deep-equal` defines it, at any depth. */
import type { Collation } from '../atomic/collation.ts'
import { equality, isSameValue } from '../atomic/compare.ts'
import { fail } from '../error.ts'
import { awaited, perform, spend, type Maybe, type Task } from '../runtime/wait.ts'
import { nodesOn } from '../tree/axes.ts'
import type { ElementEntry, Entry, LeafEntry, NodeName } from '../tree/entry.ts'
import { Node, type Tree } from '../tree/node.ts'
import { stringValueOf, valueOf } from '../tree/string-value.ts'
import { ArrayItem } from './array.ts'
import { FunctionItem } from './function.ts'
import { isAtomic, type Item, type Sequence } from './item.ts'
import { MapItem } from './map.ts'

type Pair = readonly [Sequence, Sequence]

/** What is left to compare of one node, with the next entry last. 'end' closes an element. */
type Pending = (Entry | 'end')[]

export function deepEqual(a: Sequence, b: Sequence, collation: Collation): Maybe<boolean> {
  return perform(sameSequences([[a, b]], collation))
}

function* sameSequences(pairs: Pair[], collation: Collation): Task<boolean> {
  for (let pair = pairs.pop(); pair; pair = pairs.pop()) {
    const [first, second] = pair
    if (first.length !== second.length) return false
    for (const [i, a] of first.entries()) {
      const b = second[i] as Item
      const isSame =
        a instanceof Node && b instanceof Node ? yield* sameNodes(a, b, collation) : mayBeSame(a, b, collation, pairs)
      if (!(yield* awaited(isSame))) return false
    }
  }
  return true
}

/** Leaves the members of two arrays, or the values of two maps, in `pairs`. */
function mayBeSame(a: Item, b: Item, collation: Collation, pairs: Pair[]): boolean {
  if (isAtomic(a) && isAtomic(b)) return isSameValue(a, b, collation)
  if (isPlainFunction(a) || isPlainFunction(b)) fail('FOTY0015', 'functions cannot be compared')
  if (a instanceof ArrayItem && b instanceof ArrayItem && a.size === b.size) {
    for (let position = a.size; position > 0; position--) pairs.push([a.get(position), b.get(position)])
    return true
  }
  if (!(a instanceof MapItem && b instanceof MapItem && a.size === b.size)) return false
  for (const [key, value] of a.entries()) {
    const other = b.get(key)
    if (!other) return false
    pairs.push([value, other])
  }
  return true
}

function isPlainFunction(item: Item): boolean {
  return item instanceof FunctionItem && !(item instanceof MapItem || item instanceof ArrayItem)
}

function* sameNodes(first: Node, second: Node, collation: Collation): Task<boolean> {
  const [left, right]: [Pending, Pending] = [[], []]
  function* enter(a: ElementEntry | LeafEntry, b: ElementEntry | LeafEntry): Task<boolean> {
    if (a.name.kind !== b.name.kind || a.name.local !== b.name.local || a.name.uri !== b.name.uri) return false
    if (a.type === 'leaf' || b.type === 'leaf') {
      const text = yield* awaited(valueOf((a as LeafEntry).value, first.tree))
      const other = yield* awaited(valueOf((b as LeafEntry).value, second.tree))
      return text === other || (a.name.kind !== 'namespace' && equality(text, other, collation) === true)
    }
    left.push('end')
    right.push('end')
    pushReversed(left, a.children)
    pushReversed(right, b.children)
    if (a.attributes.length + b.attributes.length === 0) return true
    const [ours, theirs] = [yield* attributesOf(a, first.tree), yield* attributesOf(b, second.tree)]
    if (ours.size !== theirs.size) return false
    return [...ours].every(([name, text]) => equality(text, theirs.get(name) ?? false, collation))
  }

  if (first.entry === second.entry) return true
  if (!(yield* enter(first.entry, second.entry))) return false
  for (let a = left.at(-1), b = right.at(-1); a && b; a = left.at(-1), b = right.at(-1)) {
    if (a !== b && !isCompared(a)) yield* expandNext(left, first.tree)
    else if (a !== b && !isCompared(b)) yield* expandNext(right, second.tree)
    else {
      left.pop()
      right.pop()
      if (yield* awaited(a === b)) continue
      if (a === 'end' || b === 'end') return false
      if (!(yield* enter(a as ElementEntry | LeafEntry, b as ElementEntry | LeafEntry))) return false
    }
  }
  return true
}

/** Of the children, only elements and texts count. */
function isCompared(next: Entry | 'end'): boolean {
  return next === 'end' || next.type === 'element' || (next.type === 'leaf' && next.name.kind === 'text')
}

/** Replaces a link with its entries, and drops anything else. */
function* expandNext(pending: Pending, tree: Tree): Task<void> {
  const next = pending.pop()
  if (next !== 'end' && next?.type === 'link') pushReversed(pending, yield* awaited(tree.open(next)))
}

function pushReversed(pending: Pending, entries: readonly Entry[]): void {
  spend(entries.length)
  for (let i = entries.length - 1; i >= 0; i--) pending.push(entries[i] as Entry)
}

function* attributesOf(entry: ElementEntry, tree: Tree): Task<Map<string, string>> {
  const values = new Map<string, string>()
  for (const attribute of yield* awaited(nodesOn('attribute', new Node(tree, undefined, entry, 0)))) {
    values.set(keyOf(attribute.entry.name), yield* awaited(stringValueOf(attribute)))
  }
  return values
}

function keyOf({ local, uri }: NodeName): string {
  return `${local} ${uri}`
}
