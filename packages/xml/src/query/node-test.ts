/** Name and kind tests, and what a link's summary says about them. */
import { foldText } from '../form/fingerprint.ts'
import { Name, type Kind } from '../form/name.ts'
import { COUNTED_KINDS, type Summary, type Tally } from '../form/summary.ts'
import { XMLNS_URI } from '../syntax/namespaces.ts'

/** What is left undefined matches anything. With no kind, this is `node()`. */
export interface NodeTest {
  readonly kind: Kind | undefined
  readonly local: string | undefined
  readonly uri: string | undefined
}

export function nodeTest(kind?: Kind, local?: string, uri?: string): NodeTest {
  return { kind, local, uri }
}

/** No test matches a DOCTYPE or a namespace declaration. */
export function matches({ kind, local, uri }: NodeTest, name: Name): boolean {
  if (kind === undefined) return COUNTED_KINDS.some((counted) => counted === name.kind)
  if (name.kind !== kind || (local !== undefined && name.expanded.qname !== local)) return false
  return (uri === undefined || name.uri === uri) && name.uri !== XMLNS_URI
}

/** How many of the siblings behind a link match, if its summary tells. */
export function countAmong(test: NodeTest, summary: Summary): number | undefined {
  if (summary.siblings) return countIn(summary.siblings, test)
  if (test.kind !== 'attribute' && test.local === undefined && test.uri === undefined) {
    const counts = summary.byKind.filter((_, i) => test.kind === undefined || COUNTED_KINDS[i] === test.kind)
    return counts.reduce((sum, count) => sum + count, 0)
  }
  return countBelow(test, summary) === 0 ? 0 : undefined
}

/** The same for those siblings with all their descendants and attributes. */
export function countBelow(test: NodeTest, { below }: Summary): number | undefined {
  if (!(below instanceof Uint8Array)) return countIn(below, test)
  const { kind, local, uri } = test
  if (kind === undefined || local === undefined || uri === undefined) return undefined
  const hash = foldText(new Name(kind, local, uri).fingerprint, uri)
  const present = [hash & 511, (hash >>> 9) & 511].every((bit) => (below[bit >> 3] ?? 0) & (1 << (bit & 7)))
  return present ? undefined : 0
}

function countIn(tally: Tally, test: NodeTest): number {
  let total = 0
  for (const { name, count } of tally) if (matches(test, name)) total += count
  return total
}
