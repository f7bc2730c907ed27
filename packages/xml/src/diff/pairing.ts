/** Decides which nodes of a hunk are versions of each other. */
import { fold } from '../form/fingerprint.ts'
import { anchorsOf } from './anchors.ts'
import { isBlank, same, type Node } from './equality.ts'
import { isId } from './ids.ts'
import { idOf, likeness, RENAMED, REPLACED } from './likeness.ts'

export interface Child {
  readonly node: Node
  readonly index: number
}

export interface Pair {
  readonly before: Child
  readonly after: Child
  /** Another node would fit as well. A diff may settle for either, but a merge must not build on it. */
  readonly isGuess: boolean
}

/** The best alignment scores every node against every other, so it takes at most this many from each side at once. */
const WINDOW = 128

/** In order on both sides. Equal nodes are paired too. */
export function pairsOf(a: readonly Child[], b: readonly Child[]): Pair[] {
  if (a.length * b.length <= WINDOW * WINDOW) return bestPairs(a, b)
  const parts: Pair[][] = []
  const [aStart, bStart] = [a[0]?.index ?? 0, b[0]?.index ?? 0]
  let [i, j] = [0, 0]
  for (const [before, after] of anchorsOf(a, b, labelOf)) {
    if (before.node.name.key !== after.node.name.key) continue
    parts.push(windowedPairs(a.slice(i, before.index - aStart), b.slice(j, after.index - bStart)))
    parts.push([{ before, after, isGuess: false }])
    i = before.index - aStart + 1
    j = after.index - bStart + 1
  }
  parts.push(windowedPairs(a.slice(i), b.slice(j)))
  return parts.flat()
}

function labelOf({ node }: Child): number | undefined {
  if (node.type !== 'element') return undefined
  const id = node.attributes.find(isId)
  return (id ? [id] : node.attributes).reduce((label, entry) => fold(label, entry.fingerprint), node.name.fingerprint)
}

function nameOf({ node }: Child): string | undefined {
  return node.type === 'element' && idOf(node) === undefined ? node.name.key : undefined
}

/** Each child whose key is there once in either list, with the other child that has it. */
function twinsOf(a: readonly Child[], b: readonly Child[], keyOf: (child: Child) => unknown): Map<Child, Child> {
  const uniqueIn = (children: readonly Child[]): Map<unknown, Child | undefined> => {
    const byKey = new Map<unknown, Child | undefined>()
    for (const child of children) {
      const key = keyOf(child)
      if (key !== undefined) byKey.set(key, byKey.has(key) ? undefined : child)
    }
    return byKey
  }
  const twins = new Map<Child, Child>()
  const inB = uniqueIn(b)
  for (const [key, x] of uniqueIn(a)) {
    const y = inB.get(key)
    if (x && y) twins.set(x, y).set(y, x)
  }
  return twins
}

/** Narrow, so that a list in which everything changed takes linear time. */
const SLIDING_WINDOW = 16

function windowedPairs(a: readonly Child[], b: readonly Child[]): Pair[] {
  if (a.length * b.length <= WINDOW * WINDOW) return bestPairs(a, b)
  const pairs: Pair[] = []
  for (let i = 0; i < Math.min(a.length, b.length); i += SLIDING_WINDOW) {
    const found = bestPairs(a.slice(i, i + SLIDING_WINDOW), b.slice(i, i + SLIDING_WINDOW))
    for (const pair of found) pairs.push({ ...pair, isGuess: true })
  }
  return pairs
}

function bestPairs(a: readonly Child[], b: readonly Child[]): Pair[] {
  if (a.length === 0 || b.length === 0) return []
  const [sameId, sameName] = [twinsOf(a, b, ({ node }) => idOf(node)), twinsOf(a, b, nameOf)]
  const isOneRecord = (x: Child, y: Child): boolean => sameId.get(x) === y
  // However alike two elements are, the same id, or a name that no sibling has, says more: content may have moved.
  const belongElsewhere = (x: Child, y: Child): boolean =>
    !isOneRecord(x, y) &&
    (sameId.has(x) || sameId.has(y) || (sameName.has(x) && sameName.has(y) && sameName.get(x) !== y))
  const scores = a.map((x) =>
    b.map((y) => Math.min(likeness(x.node, y.node), belongElsewhere(x, y) ? RENAMED : Infinity)),
  )
  const score = (i: number, j: number): number => scores[i]?.[j] ?? 0
  const totals = new Float64Array((a.length + 1) * (b.length + 1))
  const total = (i: number, j: number): number => totals[i * (b.length + 1) + j] ?? 0
  for (let i = a.length - 1; i >= 0; i--) {
    for (let j = b.length - 1; j >= 0; j--) {
      totals[i * (b.length + 1) + j] = Math.max(score(i, j) + total(i + 1, j + 1), total(i + 1, j), total(i, j + 1))
    }
  }

  const chosen: { i: number; j: number; before: Child; after: Child }[] = []
  for (let i = 0, j = 0, before = a[0], after = b[0]; before && after; before = a[i], after = b[j]) {
    const best = total(i, j)
    // White space is matched as late as it can be, so that a node comes and goes with the indent before it.
    const canWait = isBlank(before.node) && (best === total(i + 1, j) || best === total(i, j + 1))
    if (score(i, j) > 0 && best === score(i, j) + total(i + 1, j + 1) && !canWait) {
      if (score(i, j) > REPLACED) chosen.push({ i, j, before, after })
      i++
      j++
    } else if (best === total(i + 1, j)) i++
    else j++
  }

  const scoreOfRow = new Map(chosen.map(({ i, j }) => [i, score(i, j)]))
  const scoreOfColumn = new Map(chosen.map(({ i, j }) => [j, score(i, j)]))
  const sameLabel = twinsOf(a, b, labelOf)
  const paired = new Set(chosen.flatMap(({ before, after }) => [before, after]))
  const hasFreeTwin = (twins: ReadonlyMap<Child, Child>, child: Child): boolean =>
    !paired.has(twins.get(child) ?? child)
  // It looks changed, but it may as well have passed its content to a sibling.
  const mayBeEmptied = (x: Child, y: Child): boolean =>
    !isOneRecord(x, y) &&
    !same(x.node, y.node) &&
    (hasFreeTwin(sameName, x) || hasFreeTwin(sameName, y) || (hasFreeTwin(sameLabel, x) && hasFreeTwin(sameLabel, y)))
  return chosen.map(({ i, j, before, after }) => {
    const isRival = (rival: number, itsOwn: number = 0): boolean => rival >= score(i, j) && rival > itsOwn
    const isGuess =
      mayBeEmptied(before, after) ||
      a.some((_, row) => isRival(score(row, j), scoreOfRow.get(row))) ||
      b.some((_, column) => isRival(score(i, column), scoreOfColumn.get(column)))
    return { before, after, isGuess }
  })
}
