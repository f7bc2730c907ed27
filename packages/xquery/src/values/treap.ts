/** An immutable search tree by string keys. Random priorities keep it shallow, and show in no result. */

export type Treap<T> = Branch<T> | undefined

interface Branch<T> {
  readonly key: string
  readonly value: T
  readonly priority: number
  readonly left: Treap<T>
  readonly right: Treap<T>
}

export function find<T>(treap: Treap<T>, key: string): T | undefined {
  let at = treap
  while (at && at.key !== key) at = key < at.key ? at.left : at.right
  return at?.value
}

export function withKey<T>(treap: Treap<T>, key: string, value: T): Branch<T> {
  if (!treap) return { key, value, priority: Math.random(), left: undefined, right: undefined }
  if (key === treap.key) return { ...treap, value }
  if (key < treap.key) {
    const left = withKey(treap.left, key, value)
    if (left.priority <= treap.priority) return over(treap, left, treap.right)
    return over(left, left.left, over(treap, left.right, treap.right))
  }
  const right = withKey(treap.right, key, value)
  if (right.priority <= treap.priority) return over(treap, treap.left, right)
  return over(right, over(treap, treap.left, right.left), right.right)
}

export function withoutKey<T>(treap: Treap<T>, key: string): Treap<T> {
  if (!treap) return undefined
  const { left, right } = treap
  if (key === treap.key) return merged(left, right)
  return key < treap.key ? over(treap, withoutKey(left, key), right) : over(treap, left, withoutKey(right, key))
}

export function pairsOf<T>(treap: Treap<T>, all: [string, T][] = []): [string, T][] {
  if (!treap) return all
  pairsOf(treap.left, all).push([treap.key, treap.value])
  return pairsOf(treap.right, all)
}

function merged<T>(left: Treap<T>, right: Treap<T>): Treap<T> {
  if (!left || !right) return left ?? right
  return left.priority > right.priority
    ? over(left, left.left, merged(left.right, right))
    : over(right, merged(left, right.left), right.right)
}

function over<T>({ key, value, priority }: Branch<T>, left: Treap<T>, right: Treap<T>): Branch<T> {
  return { key, value, priority, left, right }
}
