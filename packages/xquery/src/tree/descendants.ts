/** Walks all that is below a node, at any depth, holding only the way down. */
import { unlessStopped, type Skip, type Take } from '../runtime/stream.ts'
import { paced, Wait, type Maybe } from '../runtime/wait.ts'
import { matches, type Entry, type Link } from './entry.ts'
import { Node } from './node.ts'
import { isSkipped, isWantedAhead, lacksGoal, type Search } from './siblings.ts'

/** How many entries are searched for links to fetch ahead. */
const LOOKAHEAD_ENTRIES = 512

/** A list of siblings, or one block of it, and how far the walk has come. */
interface Level {
  readonly outer: Level | undefined
  readonly parent: Node
  readonly entries: readonly Entry[]
  at: number
  index: number
}

interface Descent {
  readonly search: Search
  readonly take: Take<Node>
  readonly skip: Skip | undefined
}

/** A test for attributes finds those of the node and of its descendants. */
export function descendants(node: Node, search: Search, take: Take<Node>, skip: Skip | undefined): Maybe<boolean> {
  return descend({ search, take, skip }, levelsOf(node, undefined, search))
}

function descend(descent: Descent, innermost: Level | undefined): Maybe<boolean> {
  const { search, take, skip } = descent
  const { test, goal } = search
  const wantsLeaves = test.kind !== 'element' && goal === undefined
  let level = innermost
  while (level) {
    if (level.at === level.entries.length) {
      level = level.outer
      continue
    }
    const { parent, index }: Level = level
    const entry = level.entries[level.at++] as Entry
    if (entry.type === 'link') {
      level.index += entry.summary.length
      if (passesOver(descent, parent, entry)) continue
      const entries = parent.tree.open(entry, linksAhead(descent, level))
      if (entries instanceof Wait) return descendLater(descent, level, entries, index)
      level = { outer: level, parent, entries, at: 0, index }
      continue
    }
    level.index++
    if (entry.type === 'leaf' && !wantsLeaves) continue
    const isGiven = matches(test, entry.name) && !isSkipped(skip, 1)
    // Most elements hold only a text, and entering them would double the cost of a scan.
    const isEntered =
      entry.type === 'element' && (wantsLeaves || entry.children.length > 1 || isBranch(entry.children[0]))
    if (!isGiven && !isEntered) continue
    const node: Node = new Node(parent.tree, parent, entry, index)
    if (isEntered) level = levelsOf(node, level, search)
    const stop = paced(isGiven && take(node))
    if (stop !== false) return stop === true || unlessStopped(stop, descend, descent, level)
  }
  return false
}

function descendLater(descent: Descent, outer: Level, entries: Wait<readonly Entry[]>, index: number): Wait<boolean> {
  return entries.next((late) => descend(descent, { outer, parent: outer.parent, entries: late, at: 0, index }))
}

function levelsOf(parent: Node, outer: Level | undefined, { test }: Search): Level {
  const children = { outer, parent, entries: parent.childEntries, at: 0, index: 0 }
  if (test.kind !== 'attribute') return children
  return { outer: children, parent, entries: parent.attributeEntries, at: 0, index: 0 }
}

function isBranch(entry: Entry | undefined): boolean {
  return entry !== undefined && entry.type !== 'leaf'
}

function passesOver({ search, skip }: Descent, { tree: { blocks } }: Node, link: Link): boolean {
  const count = blocks.countBelow(link, search.test)
  return count === 0 || lacksGoal(blocks, link, search) || (count !== undefined && isSkipped(skip, count))
}

function* linksAhead({ search, skip }: Descent, innermost: Level): Generator<Link> {
  const { blocks } = innermost.parent.tree
  let budget = LOOKAHEAD_ENTRIES
  for (let level: Level | undefined = innermost; level && budget-- > 0; level = level.outer) {
    for (const entry of level.entries.slice(level.at, level.at + budget)) {
      budget--
      const link = entry.type === 'element' ? entry.children[0] : entry
      if (link?.type !== 'link' || lacksGoal(blocks, link, search)) continue
      if (isWantedAhead(skip, blocks.countBelow(link, search.test))) yield link
    }
  }
}
