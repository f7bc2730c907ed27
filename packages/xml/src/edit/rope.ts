/** A persistent AVL tree of new nodes and of ranges of an old list. Its height, and so its recursion, is O(log n). */
import type { Element, Leaf } from '../form/entry.ts'

export type Rope = Strand | Fork | undefined

/** One new node, or `size` old ones from the index `start`. */
type Strand = { readonly size: 1; readonly node: Element | Leaf } | { readonly size: number; readonly start: number }

interface Fork {
  readonly size: number
  readonly height: number
  readonly left: Strand | Fork
  readonly right: Strand | Fork
}

/** The nodes from `from` up to `to`. */
export function slice(rope: Rope, from: number, to: number): Rope {
  if (!rope || to <= Math.max(from, 0) || from >= rope.size) return undefined
  if (from <= 0 && to >= rope.size) return rope
  if ('left' in rope) {
    const { left, right } = rope
    return concat(slice(left, from, to), slice(right, from - left.size, to - left.size))
  }
  const skipped = Math.max(from, 0)
  return 'start' in rope ? { start: rope.start + skipped, size: Math.min(to, rope.size) - skipped } : rope
}

export function concat(left: Rope, right: Rope): Rope {
  return left && right ? joined(left, right) : (left ?? right)
}

export function strandsOf(rope: Rope): Strand[] {
  const strands = []
  const pending = rope ? [rope] : []
  for (let next = pending.pop(); next; next = pending.pop()) {
    if ('left' in next) pending.push(next.right, next.left)
    else strands.push(next)
  }
  return strands
}

function joined(left: Strand | Fork, right: Strand | Fork): Fork {
  if ('left' in left && left.height > heightOf(right) + 1) return balanced(left.left, joined(left.right, right))
  if ('left' in right && right.height > heightOf(left) + 1) return balanced(joined(left, right.left), right.right)
  return fork(left, right)
}

/** The heights differ by at most two. */
function balanced(left: Strand | Fork, right: Strand | Fork): Fork {
  if ('left' in left && left.height > heightOf(right) + 1) {
    const { left: outer, right: inner } = left
    if (!('left' in inner) || inner.height <= heightOf(outer)) return fork(outer, fork(inner, right))
    return fork(fork(outer, inner.left), fork(inner.right, right))
  }
  if ('left' in right && right.height > heightOf(left) + 1) {
    const { left: inner, right: outer } = right
    if (!('left' in inner) || inner.height <= heightOf(outer)) return fork(fork(left, inner), outer)
    return fork(fork(left, inner.left), fork(inner.right, outer))
  }
  return fork(left, right)
}

function fork(left: Strand | Fork, right: Strand | Fork): Fork {
  return { size: left.size + right.size, height: 1 + Math.max(heightOf(left), heightOf(right)), left, right }
}

function heightOf(rope: Strand | Fork): number {
  return 'left' in rope ? rope.height : 0
}
