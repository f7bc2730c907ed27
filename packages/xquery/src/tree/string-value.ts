/** The text of a node, wherever its blocks are. */
import { checkStringLength } from '../atomic/text.ts'
import { after, spend, Wait, type Maybe } from '../runtime/wait.ts'
import { nodeTest, type Entry, type Link } from './entry.ts'
import type { Node, Tree } from './node.ts'

const TEXT = nodeTest('text')
const ANY_NODE = nodeTest()
const LOOKAHEAD_ENTRIES = 256

/** Takes the next piece of a text, and returns true if it wants no more. */
type TakeText = (piece: string) => boolean

export function stringValueOf(node: Node): Maybe<string> {
  return textStartOf(node, Infinity)
}

/** The string value, or a start of it with at least `enoughChars`. */
export function textStartOf(node: Node, enoughChars: number): Maybe<string> {
  return plainTextOf(node) ?? joined((take) => eachText(node, take), enoughChars)
}

export function valueOf(value: string | Link, tree: Tree): Maybe<string> {
  return typeof value === 'string' ? value : joined((take) => textsIn([value], tree, take), Infinity)
}

/** It holds only the piece at hand, and reads no further than the first match. */
export function containsText(node: Node, part: string): Maybe<boolean> {
  const plain = plainTextOf(node)
  if (plain !== undefined || part === '') return (plain ?? '').includes(part)
  let tail = ''
  return eachText(node, (piece) => {
    const text = tail + piece
    tail = text.slice(Math.max(0, text.length - part.length + 1))
    spend(text.length >> 6)
    return text.includes(part)
  })
}

/** Of the commonest nodes, which need no walk. */
function plainTextOf({ entry }: Node): string | undefined {
  const only = entry.type === 'leaf' ? entry : entry.children.length === 1 ? entry.children[0] : undefined
  const isPlain = only?.type === 'leaf' && (only === entry || only.name.kind === 'text')
  return isPlain && typeof only.value === 'string' ? only.value : undefined
}

function joined(pieces: (take: TakeText) => Maybe<boolean>, enoughChars: number): Maybe<string> {
  let text = ''
  const done = pieces((piece) => {
    checkStringLength((text += piece).length)
    return text.length >= enoughChars
  })
  return after(done, () => text)
}

function eachText({ entry, tree }: Node, take: TakeText): Maybe<boolean> {
  if (entry.type === 'element') return textsIn(entry.children.toReversed(), tree, take)
  return typeof entry.value === 'string' ? take(entry.value) : textsIn([entry.value], tree, take)
}

/** `pending` has the next entry last. */
function textsIn(pending: Entry[], tree: Tree, take: TakeText): Maybe<boolean> {
  for (let entry = pending.pop(); entry; entry = pending.pop()) {
    if (entry.type === 'element') pushReversed(pending, entry.children)
    else if (entry.type === 'link') {
      if (!holdsText(entry, tree)) continue
      const entries = tree.open(entry, linksAhead(pending, tree))
      if (entries instanceof Wait)
        return entries.next((late) => (pushReversed(pending, late), textsIn(pending, tree, take)))
      pushReversed(pending, entries)
    } else if (entry.name.kind === 'text' || entry.name.kind.endsWith('-piece')) {
      if (typeof entry.value !== 'string') pending.push(entry.value)
      else if (take(entry.value)) return true
    }
  }
  return false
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
