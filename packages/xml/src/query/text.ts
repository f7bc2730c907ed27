/** The string value of a node, whole or in chunks. */
import type { Entry, Link } from '../form/entry.ts'
import { pushReversed } from '../form/stack.ts'
import type { TreeReader } from '../tree/reader.ts'
import { childrenOf, type Cursor } from './cursor.ts'
import { MAX_STRING_CHARS, tooMuch } from './limits.ts'
import { countBelow, nodeTest } from './node-test.ts'
import type { Task } from './task.ts'

const TEXT = nodeTest('text')
const LOOKAHEAD_ENTRIES = 256

/** The value of the commonest nodes, which need no walk. */
export function plainText({ entry }: Cursor): string | undefined {
  if (entry?.type === 'leaf') return typeof entry.value === 'string' ? entry.value : undefined
  const only = entry?.children.length === 1 ? entry.children[0] : undefined
  return only?.type === 'leaf' && only.name.kind === 'text' && typeof only.value === 'string' ? only.value : undefined
}

/** Gives the value to `take` in order, until that returns true. Says whether it did. */
export function* scanText(node: Cursor, reader: TreeReader, take: (chunk: string) => boolean): Task<boolean> {
  const pending = childrenOf(node).toReversed()
  if (node.entry?.type === 'leaf') {
    if (typeof node.entry.value === 'string') return take(node.entry.value)
    pending.push(node.entry.value)
  }
  for (let entry = pending.pop(); entry; entry = pending.pop()) {
    if (entry.type === 'element') pushReversed(pending, entry.children)
    else if (entry.type === 'link') {
      if (!holdsText(entry)) continue
      pushReversed(pending, reader.peek(entry) ?? (yield { link: entry, ahead: linksAhead(pending) }))
    } else if (entry.name.kind === 'text' || entry.name.kind.endsWith('-piece')) {
      if (typeof entry.value !== 'string') pending.push(entry.value)
      else if (take(entry.value)) return true
    }
  }
  return false
}

/** The value, or a start of it that is longer than `enoughChars`. */
export function* textOf(node: Cursor, reader: TreeReader, enoughChars: number = Infinity): Task<string> {
  let text = ''
  yield* scanText(node, reader, (chunk) => {
    text += chunk
    if (text.length <= MAX_STRING_CHARS) return text.length > enoughChars
    throw tooMuch('the text of one node', MAX_STRING_CHARS, 'MiB', 'Ask for the text of smaller nodes')
  })
  return text
}

export function normalizeSpace(text: string): string {
  return text.replaceAll(/[ \t\r\n]+/g, ' ').replaceAll(/^ | $/g, '')
}

function holdsText({ summary }: Link): boolean {
  // The pieces of a long value are of no counted kind.
  return countBelow(TEXT, summary) !== 0 || summary.byKind.every((count) => count === 0)
}

function* linksAhead(pending: readonly Entry[]): Generator<Link> {
  for (const entry of pending.slice(-LOOKAHEAD_ENTRIES).reverse()) {
    const inner = entry.type === 'element' ? entry.children[0] : entry
    if (inner?.type === 'link' && holdsText(inner)) yield inner
  }
}
