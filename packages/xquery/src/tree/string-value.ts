/** The text of a node, wherever its blocks are. */
import { checkStringLength } from '../atomic/text.ts'
import { spend, Wait, type Maybe } from '../runtime/wait.ts'
import { nodeTest, type Entry, type Link } from './entry.ts'
import type { Node, Tree } from './node.ts'

const TEXT = nodeTest('text')
const ANY_NODE = nodeTest()
const LOOKAHEAD_ENTRIES = 256

export function stringValueOf({ entry, tree }: Node): Maybe<string> {
  if (entry.type === 'leaf') return valueOf(entry.value, tree)
  const only = entry.children.length === 1 ? entry.children[0] : undefined
  if (only?.type === 'leaf' && only.name.kind === 'text') return valueOf(only.value, tree)
  return textIn(entry.children.toReversed(), tree, '')
}

export function valueOf(value: string | Link, tree: Tree): Maybe<string> {
  return typeof value === 'string' ? value : textIn([value], tree, '')
}

/** `pending` has the next entry last. */
function textIn(pending: Entry[], tree: Tree, before: string): Maybe<string> {
  let text = before
  for (let entry = pending.pop(); entry; entry = pending.pop()) {
    if (entry.type === 'element') pushReversed(pending, entry.children)
    else if (entry.type === 'link') {
      if (!holdsText(entry, tree)) continue
      const entries = tree.open(entry, linksAhead(pending, tree))
      if (entries instanceof Wait) return goOn(entries, pending, tree, text)
      pushReversed(pending, entries)
    } else if (entry.name.kind === 'text' || entry.name.kind.endsWith('-piece')) {
      if (typeof entry.value === 'string') checkStringLength((text += entry.value).length)
      else pending.push(entry.value)
    }
  }
  return text
}

function goOn(entries: Wait<readonly Entry[]>, pending: Entry[], tree: Tree, text: string): Wait<string> {
  return entries.next((late) => {
    pushReversed(pending, late)
    return textIn(pending, tree, text)
  })
}

function pushReversed(pending: Entry[], entries: readonly Entry[]): void {
  spend(entries.length)
  for (let i = entries.length - 1; i >= 0; i--) pending.push(entries[i] as Entry)
}

function holdsText(link: Link, { blocks }: Tree): boolean {
  // The pieces of a long value are no nodes.
  return blocks.countBelow(link, TEXT) !== 0 || blocks.countAmong(link, ANY_NODE) === 0
}

function* linksAhead(pending: readonly Entry[], tree: Tree): Generator<Link> {
  for (const entry of pending.slice(-LOOKAHEAD_ENTRIES).reverse()) {
    const inner = entry.type === 'element' ? entry.children[0] : entry
    if (inner?.type === 'link' && holdsText(inner, tree)) yield inner
  }
}
