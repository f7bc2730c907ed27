/** Turns two lists of children into the steps that lead from one to the other. */
import { isBlank, NodeSet, same, shortTextOf, type Node } from './equality.ts'
import { hunksOf, type Hunk } from './hunks.ts'
import { pairsOf, type Child, type Pair } from './pairing.ts'
import type { List, Siblings } from './siblings.ts'

export type Step = Splice | Change

/** Children that go from `index` on in the first list, and those that come in their place. */
export interface Splice {
  readonly type: 'splice'
  readonly index: number
  readonly deleted: readonly Child[]
  readonly inserted: readonly Child[]
}

export interface Change extends Pair {
  readonly type: 'change'
}

/** Hunks this close are aligned as one, so that white space and separators cannot hold the wrong nodes together. */
const NEAR = 3

/** In order. */
export async function alignChildren(siblings: Siblings, a: List, b: List): Promise<Step[]> {
  const parts: Step[][] = []
  for (const hunk of joinNear(await hunksOf(siblings, a, b))) {
    const lead = await blankAt(siblings, a, hunk.a - 1)
    const trail = await blankAt(siblings, a, hunk.aEnd)
    const before = await childrenOf(siblings, a, hunk.a - lead, hunk.aEnd + trail)
    const after = await childrenOf(siblings, b, hunk.b - lead, hunk.bEnd + trail)
    parts.push(stepsOf(before, after, pairsOf(before, after), hunk.a - lead))
  }
  return doubtMoves(withoutJoinedText(parts.flat()))
}

/** The top of a tree has one element, which is the same element however much it has changed. */
export async function alignTop(siblings: Siblings, a: List, b: List): Promise<Step[]> {
  const before = await childrenOf(siblings, a, 0, siblings.length(a))
  const after = await childrenOf(siblings, b, 0, siblings.length(b))
  const [x, y] = [before, after].map((children) => children.find(({ node }) => node.type === 'element'))
  if (!x || !y) return stepsOf(before, after, pairsOf(before, after), 0)
  const pairs = [
    ...pairsOf(before.slice(0, x.index), after.slice(0, y.index)),
    { before: x, after: y, isGuess: false },
    ...pairsOf(before.slice(x.index + 1), after.slice(y.index + 1)),
  ]
  return stepsOf(before, after, pairs, 0)
}

function joinNear(hunks: readonly Hunk[]): Hunk[] {
  const joined: Hunk[] = []
  for (const hunk of hunks) {
    const last = joined.at(-1)
    if (last && hunk.a - last.aEnd <= NEAR) joined[joined.length - 1] = { ...hunk, a: last.a, b: last.b }
    else joined.push(hunk)
  }
  return joined
}

/** How many blank nodes are at `index`: one or none. */
async function blankAt(siblings: Siblings, list: List, index: number): Promise<number> {
  return (await siblings.nodes(list, index, index + 1)).filter(isBlank).length
}

async function childrenOf(siblings: Siblings, list: List, from: number, to: number): Promise<Child[]> {
  return (await siblings.nodes(list, from, to)).map((node, i) => ({ node, index: from + i }))
}

function stepsOf(a: readonly Child[], b: readonly Child[], pairs: readonly Pair[], aStart: number): Step[] {
  const steps: Step[] = []
  const bStart = b[0]?.index ?? 0
  let [i, j] = [0, 0]
  const spliceUpTo = (iEnd: number, jEnd: number): void => {
    if (i < iEnd || j < jEnd) {
      steps.push({ type: 'splice', index: aStart + i, deleted: a.slice(i, iEnd), inserted: b.slice(j, jEnd) })
    }
    i = iEnd + 1
    j = jEnd + 1
  }
  for (const pair of pairs) {
    spliceUpTo(pair.before.index - aStart, pair.after.index - bStart)
    if (!same(pair.before.node, pair.after.node)) steps.push({ type: 'change', ...pair })
  }
  spliceUpTo(a.length, b.length)
  return steps
}

/** Deleting a node joins the texts around it. That is no change to either text. */
function withoutJoinedText(steps: readonly Step[]): Step[] {
  const replaced = new Map<Step, Step[]>()
  for (const [i, step] of steps.entries()) {
    if (step.type !== 'change' || shortTextOf(step.before.node) === undefined) continue
    const { index } = step.before
    const neighbours = [steps[i - 1], steps[i + 1]].map((other) =>
      other?.type === 'splice' && other.inserted.length === 0 && !replaced.has(other) ? other : undefined,
    )
    const left = neighbours[0]?.deleted.at(-1)?.index === index - 1 ? neighbours[0] : undefined
    const right = neighbours[1]?.index === index + 1 ? neighbours[1] : undefined
    const texts = [...(left?.deleted ?? []), step.before, ...(right?.deleted ?? [])].filter(isText)
    const values = texts.map(({ node }) => shortTextOf(node))
    if (values.includes(undefined) || values.join('') !== shortTextOf(step.after.node)) continue
    replaced.set(step, [])
    for (const splice of [left, right]) if (splice) replaced.set(splice, sparingText(splice))
  }
  return steps.flatMap((step) => replaced.get(step) ?? step)
}

function sparingText({ deleted }: Splice): Splice[] {
  return deleted
    .filter((child) => !isText(child))
    .map((child) => ({ type: 'splice', index: child.index, deleted: [child], inserted: [] }))
}

function isText({ node }: Child): boolean {
  return node.name.kind === 'text'
}

/** Two siblings that swapped places look like two that changed. */
function doubtMoves(steps: readonly Step[]): Step[] {
  const nodesOf = (children: readonly Child[]): Node[] => children.map(({ node }) => node)
  const gone = new NodeSet(nodesOf(steps.flatMap((step) => (step.type === 'change' ? step.before : step.deleted))))
  const come = new NodeSet(nodesOf(steps.flatMap((step) => (step.type === 'change' ? step.after : step.inserted))))
  return steps.map((step) =>
    step.type === 'change' && (come.has(step.before.node) || gone.has(step.after.node))
      ? { ...step, isGuess: true }
      : step,
  )
}
