/** Equality of nodes, with no reads: the stored form is canonical, so equal content has equal entries and equal refs. */
import type { Element, Entry, Leaf } from '../form/entry.ts'

export type Node = Element | Leaf

export function same(first: Entry, second: Entry): boolean {
  if (first.fingerprint !== second.fingerprint) return false
  const pending = [first, second]
  for (let b = pending.pop(), a = pending.pop(); a && b; b = pending.pop(), a = pending.pop()) {
    if (a === b) continue
    if (a.type === 'link' || b.type === 'link') {
      if (a.type !== 'link' || b.type !== 'link' || !a.ref.equals(b.ref)) return false
    } else if (a.name.key !== b.name.key) return false
    else if (a.type === 'leaf' && b.type === 'leaf') {
      if (typeof a.value !== 'string' && typeof b.value !== 'string') pending.push(a.value, b.value)
      else if (a.value !== b.value) return false
    } else if (a.type === 'element' && b.type === 'element') {
      if (!pushPairs(pending, a.attributes, b.attributes) || !pushPairs(pending, a.children, b.children)) return false
    }
  }
  return true
}

export function sameLists(a: readonly Entry[], b: readonly Entry[]): boolean {
  return a.length === b.length && a.every((entry, i) => b[i] !== undefined && same(entry, b[i]))
}

/** Text that only lays out its neighbours. */
export function isBlank(entry: Entry): boolean {
  const text = shortTextOf(entry)
  return text !== undefined && /^[ \t\n\r]*$/.test(text)
}

/** The value of a text node that has no blocks of its own. */
export function shortTextOf(entry: Entry): string | undefined {
  return entry.type === 'leaf' && entry.name.kind === 'text' && typeof entry.value === 'string'
    ? entry.value
    : undefined
}

/** A set by content. */
export class NodeSet {
  readonly #byFingerprint = new Map<number, Node[]>()

  constructor(nodes: Iterable<Node> = []) {
    for (const node of nodes) this.add(node)
  }

  add(node: Node): void {
    if (this.has(node)) return
    this.#byFingerprint.set(node.fingerprint, [...(this.#byFingerprint.get(node.fingerprint) ?? []), node])
  }

  has(node: Node): boolean {
    return this.#byFingerprint.get(node.fingerprint)?.some((known) => same(known, node)) ?? false
  }
}

function pushPairs(pending: Entry[], a: readonly Entry[], b: readonly Entry[]): boolean {
  if (a.length !== b.length) return false
  for (const [i, entry] of a.entries()) {
    const other = b[i]
    if (other?.fingerprint !== entry.fingerprint) return false
    pending.push(entry, other)
  }
  return true
}
