/** Joins the inserts and deletes that two sides made in one list of children. */
import type { Fragment } from '../edit/types.ts'
import type { Splice } from './align.ts'
import type { Delta } from './delta.ts'
import { isBlank, NodeSet, sameLists, type Node } from './equality.ts'
import type { Child } from './pairing.ts'

interface JoinedSplices {
  /** In order. */
  readonly inserts: readonly { readonly index: number; readonly insert: readonly Fragment[] }[]
  /** Splices whose insert the other side made too. */
  readonly shared: readonly Splice[]
  /** Each is about a child of the base, or else about the list at `index`. */
  readonly clashes: readonly { readonly index: number; readonly child?: Child; readonly reason: string }[]
}

export function joinSplices(ours: Delta, theirs: Delta): JoinedSplices {
  const [mine, yours] = [splicesOf(ours), splicesOf(theirs)]
  const clashes: JoinedSplices['clashes'][number][] = []
  const shared: Splice[] = []
  const dropped = new Set<Splice>()

  let first = 0
  for (const x of mine) {
    for (let y = yours[first]; y && endOf(y) < x.index; y = yours[first]) first++
    for (let i = first, y = yours[i]; y && y.index <= endOf(x); y = yours[++i]) {
      const index = Math.max(x.index, y.index)
      const verdict = judge(x, y)
      if (verdict === 'once' && !dropped.has(x) && !dropped.has(y)) {
        shared.push(x, y)
        dropped.add(byPlace(x, y) <= 0 ? y : x)
      } else if (verdict === 'replaced') {
        const child = deletedByBoth(x, y)
        if (child) clashes.push({ index, child, reason: 'one side deleted it, and the other replaced it' })
      } else if (verdict !== 'both') clashes.push({ index, reason: 'both sides inserted different things' })
    }
  }

  const inserts = [ours, theirs]
    .flatMap((delta) => splicesOf(delta).map((splice) => ({ splice, scope: delta.after.scope })))
    .filter(({ splice }) => splice.inserted.length > 0 && !dropped.has(splice))
    .sort((x, y) => byPlace(x.splice, y.splice))
    .map(({ splice, scope }) => ({ index: splice.index, insert: nodesOf(splice).map((entry) => ({ entry, scope })) }))
  return { inserts, shared, clashes }
}

export function splicesOf({ steps }: Delta): Splice[] {
  return steps.filter((step) => step.type === 'splice')
}

/** Of two splices that overlap or touch. */
function judge(x: Splice, y: Splice): 'both' | 'once' | 'replaced' | 'clash' {
  if (x.inserted.length === 0 && y.inserted.length === 0) return 'both'
  if (x.inserted.length === 0 || y.inserted.length === 0) return 'replaced'
  const areNeighbours = endOf(x) === y.index || endOf(y) === x.index
  if (areNeighbours && x.deleted.length > 0 && y.deleted.length > 0) return 'both'
  if (sameLists(nodesOf(x), nodesOf(y))) return 'once'
  if (!areNeighbours || byPlace(x, y) === 0) return 'clash'
  // An insert beside a replacement has a clear order, unless the replacement holds some of the same insert.
  const inserted = new NodeSet(nodesOf(x))
  return nodesOf(y).some((node) => !isBlank(node) && inserted.has(node)) ? 'clash' : 'both'
}

function deletedByBoth(x: Splice, y: Splice): Child | undefined {
  return x.deleted.slice(Math.max(y.index - x.index, 0), endOf(y) - x.index).find(({ node }) => !isBlank(node))
}

function byPlace(x: Splice, y: Splice): number {
  return x.index - y.index || endOf(x) - endOf(y)
}

function endOf({ index, deleted }: Splice): number {
  return index + deleted.length
}

function nodesOf({ inserted }: Splice): Node[] {
  return inserted.map(({ node }) => node)
}
