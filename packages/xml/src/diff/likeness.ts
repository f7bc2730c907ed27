/** How likely it is that one node is a version of another, from their entries alone. */
import type { Element } from '../form/entry.ts'
import { isBlank, same, sameLists, type Node } from './equality.ts'
import { isId, valueOf } from './ids.ts'

/** Scores are whole numbers, so that equally good alignments tie exactly. */
const EQUAL = 100_000
const SAME_NAME = 10_000
const SHARED_CONTENT = 40_000
const SAME_ID = 30_000
const SHARED_ENDS = 5000
export const RENAMED = 1000
/** All the white space of a hunk counts for less than one real node. */
const EQUAL_BLANK = 4
const CHANGED_BLANK = 2
/** Unrelated nodes, one in the place of the other. Any higher score makes them versions of one node. */
export const REPLACED = 1

const features = new WeakMap<Element, ReadonlySet<number>>()

export function likeness(a: Node, b: Node): number {
  if (a.name.kind !== b.name.kind) return isBlank(a) || isBlank(b) ? 0 : REPLACED
  if (isBlank(a) || isBlank(b)) return same(a, b) ? EQUAL_BLANK : CHANGED_BLANK
  if (same(a, b)) return EQUAL
  const isSameName = a.name.key === b.name.key
  if (a.type === 'leaf' || b.type === 'leaf') return isSameName ? RENAMED + sharedEnds(a, b) : REPLACED

  const shared = Math.round(SHARED_CONTENT * overlap(featuresOf(a), featuresOf(b)))
  const id = idOf(a)
  const content = shared + (id !== undefined && id === idOf(b) ? SAME_ID : 0)
  if (isSameName) return SAME_NAME + content + sharedEnds(a, b)
  return content > 0 || sameLists(a.children, b.children) ? RENAMED + content : REPLACED
}

export function idOf(node: Node): string | undefined {
  const id = node.type === 'element' ? node.attributes.find(isId) : undefined
  return id && valueOf(id)
}

/** The fingerprints of the attributes, the children and their ids. Children in other blocks are known by their summary. */
function featuresOf(element: Element): ReadonlySet<number> {
  const known = features.get(element)
  if (known) return known
  const found = new Set<number>()
  for (const entry of element.attributes.concat(element.children)) {
    if (!isBlank(entry)) found.add(entry.fingerprint)
    const id = entry.type === 'element' && entry.attributes.find(isId)
    // Inverted, or a parent would be like its own child.
    if (id) found.add(~id.fingerprint)
    if (entry.type !== 'link' || entry.summary.below instanceof Uint8Array) continue
    for (const { name, count } of entry.summary.below) found.add(name.fingerprint).add(name.fingerprint + count)
  }
  features.set(element, found)
  return found
}

function overlap(a: ReadonlySet<number>, b: ReadonlySet<number>): number {
  let shared = 0
  for (const feature of a) if (b.has(feature)) shared++
  return shared === 0 ? 0 : (2 * shared) / (a.size + b.size)
}

/** Scores how much of the two nodes' own text is the same at its start and its end. */
function sharedEnds(a: Node, b: Node): number {
  const [x, y] = [ownTextOf(a), ownTextOf(b)]
  const limit = Math.min(x.length, y.length)
  let start = 0
  let end = 0
  while (start < limit && x[start] === y[start]) start++
  while (start + end < limit && x.at(-1 - end) === y.at(-1 - end)) end++
  return limit === 0 ? 0 : Math.round((SHARED_ENDS * (start + end)) / Math.max(x.length, y.length))
}

function ownTextOf(node: Node): string {
  const holder = node.type === 'element' ? node.children[0] : node
  return holder?.type === 'leaf' && typeof holder.value === 'string' ? holder.value : ''
}
