/** Walks one list of children or attributes. It opens a link only if the summary leaves that necessary. */
import { unlessStopped, type Skip, type Take } from '../runtime/stream.ts'
import { after, paced, type Maybe } from '../runtime/wait.ts'
import { matches, type Blocks, type Entry, type Link, type NodeTest } from './entry.ts'
import { Node } from './node.ts'

/** A consumer that wants fewer nodes than this is likely to find them in the block at hand. */
const MIN_WANTED_AHEAD = 64

export interface Search {
  readonly test: NodeTest
  /** If there is one, a match is of use only if it has such a node below it. */
  readonly goal: NodeTest | undefined
  /** A match is of use too if it is itself such a node. */
  readonly mayBeGoal?: boolean
}

/** A walk over the nodes of `parent` from index `from` up to `to`. */
export interface Walk {
  readonly parent: Node
  readonly search: Search
  readonly from: number
  readonly to: number
  readonly take: Take<Node>
  readonly skip: Skip | undefined
}

export function childrenForwards(walk: Walk): Maybe<boolean> {
  const start = holdsNoLink(walk.parent) ? walk.from : 0
  return forwards(walk, walk.parent.childEntries, start, start)
}

export function childrenBackwards(walk: Walk): Maybe<boolean> {
  const list = walk.parent.childEntries
  return holdsNoLink(walk.parent)
    ? backwards(walk, list, walk.to, walk.to)
    : backwards(walk, list, list.length, sizeOf(list))
}

/** Starts at `list[start]`, whose first node has the index `startIndex`. */
export function forwards(walk: Walk, list: readonly Entry[], start: number, startIndex: number): Maybe<boolean> {
  const { parent, search, from, to, take, skip } = walk
  for (let at = start, index = startIndex; at < list.length && index < to; at++) {
    const entry = list[at] as Entry
    const first = index
    let stop: Maybe<boolean>
    if (entry.type === 'link') {
      index += entry.summary.length
      if (index <= from || passesOver(walk, entry, first)) continue
      stop = enter(walk, entry, first, linksAhead(walk, list, at + 1, index))
    } else {
      if (index++ < from || !matches(search.test, entry.name) || isSkipped(skip, 1)) continue
      stop = paced(take(new Node(parent.tree, parent, entry, first)))
    }
    if (stop !== false) return stop === true || unlessStopped(stop, forwards, walk, list, at + 1, index)
  }
  return false
}

/** Starts before `list[end]`, whose first node has the index `endIndex`. */
function backwards(walk: Walk, list: readonly Entry[], end: number, endIndex: number): Maybe<boolean> {
  const { parent, search, to, take, skip } = walk
  for (let at = end - 1, index = endIndex; at >= 0; at--) {
    const entry = list[at] as Entry
    const last = index
    index -= lengthOf(entry)
    if (index >= to) continue
    let stop: Maybe<boolean>
    if (entry.type === 'link') {
      if (passesOver(walk, entry, index)) continue
      stop = after(parent.tree.open(entry), (inner) => backwards(walk, inner, inner.length, last))
    } else {
      if (!matches(search.test, entry.name) || isSkipped(skip, 1)) continue
      stop = paced(take(new Node(parent.tree, parent, entry, index)))
    }
    if (stop !== false) return stop === true || unlessStopped(stop, backwards, walk, list, at, index)
  }
  return false
}

export function lengthOf(entry: Entry): number {
  return entry.type === 'link' ? entry.summary.length : 1
}

export function sizeOf(list: readonly Entry[]): number {
  return list.reduce((size, entry) => size + lengthOf(entry), 0)
}

/** Passes over `count` matches, if the consumer needs to see none of them. */
export function isSkipped(skip: Skip | undefined, count: number): boolean {
  if (skip === undefined || skip.count < count) return false
  skip.count -= count
  return true
}

export function lacksGoal(blocks: Blocks, link: Link, { goal, mayBeGoal }: Search): boolean {
  const count = goal && blocks.countBelow(link, goal)
  return (
    count === 0 || (goal !== undefined && count !== undefined && !mayBeGoal && count === blocks.countAmong(link, goal))
  )
}

/** Whether a link with `count` matches is worth fetching before the walk gets there. */
export function isWantedAhead(skip: Skip | undefined, count: number | undefined): boolean {
  if (count === 0) return false
  return !skip || (skip.wanted >= MIN_WANTED_AHEAD && (skip.count === 0 || count === undefined))
}

/** An element's list is either nodes or one link. */
function holdsNoLink({ kind, childEntries }: Node): boolean {
  return kind === 'element' && childEntries[0]?.type !== 'link'
}

function passesOver({ parent, search, from, to, skip }: Walk, link: Link, first: number): boolean {
  const { blocks } = parent.tree
  const count = blocks.countAmong(link, search.test)
  if (count === 0 || lacksGoal(blocks, link, search)) return true
  return count !== undefined && first >= from && first + link.summary.length <= to && isSkipped(skip, count)
}

function enter(walk: Walk, link: Link, first: number, ahead: Iterable<Link>): Maybe<boolean> {
  return after(walk.parent.tree.open(link, ahead), (inner) => forwards(walk, inner, 0, first))
}

function* linksAhead(walk: Walk, list: readonly Entry[], start: number, startIndex: number): Generator<Link> {
  const { parent, search, to, skip } = walk
  const { blocks } = parent.tree
  for (let at = start, index = startIndex; at < list.length && index < to; at++) {
    const entry = list[at] as Entry
    index += lengthOf(entry)
    if (entry.type !== 'link' || lacksGoal(blocks, entry, search)) continue
    if (isWantedAhead(skip, blocks.countAmong(entry, search.test))) yield entry
  }
}
