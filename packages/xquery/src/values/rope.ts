/** An immutable list that is cut and joined in logarithmic time: an AVL tree whose leaves are parts of arrays. */

export type Rope<T> = Leaf<T> | Branch<T>

interface Leaf<T> {
  readonly size: number
  readonly height: 0
  readonly values: readonly T[]
  readonly start: number
}

interface Branch<T> {
  readonly size: number
  readonly height: number
  readonly left: Rope<T>
  readonly right: Rope<T>
}

/** Neighbours are copied into one leaf up to this size. */
const MAX_COPIED = 32

export function ropeOf<T>(values: readonly T[], start: number = 0, size: number = values.length): Rope<T> {
  return { size, height: 0, values, start }
}

/** `index` must be within the rope. */
export function valueAt<T>(rope: Rope<T>, index: number): T {
  if ('values' in rope) return rope.values[rope.start + index] as T
  return index < rope.left.size ? valueAt(rope.left, index) : valueAt(rope.right, index - rope.left.size)
}

export function valuesOf<T>(rope: Rope<T>): readonly T[] {
  if ('values' in rope && rope.size === rope.values.length) return rope.values
  return pushValues(rope, [])
}

export function sliced<T>(rope: Rope<T>, from: number, to: number): Rope<T> {
  const [start, end] = [Math.max(from, 0), Math.min(to, rope.size)]
  if (end <= start) return ropeOf([])
  if (end - start === rope.size) return rope
  if ('values' in rope) return ropeOf(rope.values, rope.start + start, end - start)
  const { left, right } = rope
  return joined(sliced(left, start, end), sliced(right, start - left.size, end - left.size))
}

export function joined<T>(left: Rope<T>, right: Rope<T>): Rope<T> {
  if (left.size === 0 || right.size === 0) return left.size === 0 ? right : left
  if ('left' in left && left.height > right.height) return balanced(left.left, joined(left.right, right))
  if ('left' in right && right.height > left.height) return balanced(joined(left, right.left), right.right)
  const isSmall = left.height === 0 && left.size + right.size <= MAX_COPIED
  return isSmall ? ropeOf(pushValues(right, pushValues(left, []))) : branch(left, right)
}

/** The heights differ by two at most. */
function balanced<T>(left: Rope<T>, right: Rope<T>): Rope<T> {
  if ('left' in left && left.height > right.height + 1) {
    const { left: outer, right: inner } = left
    return 'left' in inner && inner.height > outer.height
      ? branch(branch(outer, inner.left), branch(inner.right, right))
      : branch(outer, branch(inner, right))
  }
  if ('left' in right && right.height > left.height + 1) {
    const { left: inner, right: outer } = right
    return 'left' in inner && inner.height > outer.height
      ? branch(branch(left, inner.left), branch(inner.right, outer))
      : branch(branch(left, inner), outer)
  }
  return branch(left, right)
}

function branch<T>(left: Rope<T>, right: Rope<T>): Rope<T> {
  return { size: left.size + right.size, height: Math.max(left.height, right.height) + 1, left, right }
}

function pushValues<T>(rope: Rope<T>, all: T[]): T[] {
  if ('left' in rope) return pushValues(rope.right, pushValues(rope.left, all))
  for (let i = 0; i < rope.size; i++) all.push(rope.values[rope.start + i] as T)
  return all
}
