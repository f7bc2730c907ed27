/** Stored blocks as the query engine follows them. */
import { matches, type Blocks, type NodeTest } from '@shoal/xquery'
import type { Entry, Link } from '../form/entry.ts'
import { Name } from '../form/name.ts'
import { COUNTED_KINDS, mayHold, type Tally } from '../form/summary.ts'
import type { TreeReader } from '../tree/reader.ts'

const MAX_FETCHES = 32
const namesOfTests = new WeakMap<NodeTest, Name>()

export class StoredBlocks implements Blocks {
  readonly #reader: TreeReader
  #window = 0

  constructor(reader: TreeReader) {
    this.#reader = reader
  }

  peek(link: Link): readonly Entry[] | undefined {
    return this.#reader.peek(link)
  }

  open(link: Link, ahead: Iterable<Link>): Promise<readonly Entry[]> {
    const needed = this.#reader.open(link)
    // The window opens gradually, so that a search that ends early has not read much in vain.
    let room = this.#window
    this.#window = Math.min(room + 2, MAX_FETCHES)
    for (const next of ahead) {
      if (room-- <= 0 || this.#reader.fetchesAhead >= MAX_FETCHES) break
      this.#reader.fetchAhead(next)
    }
    return needed
  }

  countAmong(link: Link, test: NodeTest): number | undefined {
    const { siblings, byKind } = link.summary
    if (siblings) return countIn(siblings, test)
    if (test.kind !== 'attribute' && test.local === undefined && test.uri === undefined) {
      return byKind.reduce(
        (sum, count, i) => (test.kind === undefined || COUNTED_KINDS[i] === test.kind ? sum + count : sum),
        0,
      )
    }
    return this.countBelow(link, test) === 0 ? 0 : undefined
  }

  countBelow({ summary: { below } }: Link, test: NodeTest): number | undefined {
    if (!(below instanceof Uint8Array)) return countIn(below, test)
    const { kind, local, uri } = test
    if (kind === 'document' || kind === 'namespace') return 0
    const isNamed = kind === 'element' || kind === 'attribute' || kind === 'instruction'
    if (kind === undefined || (isNamed && (local === undefined || uri === undefined))) return undefined
    const name = namesOfTests.get(test) ?? new Name(kind, local, uri)
    namesOfTests.set(test, name)
    return mayHold(below, name) ? undefined : 0
  }
}

/** `node()` stands for any child here, and so counts no attribute and no piece of a value. */
function countIn(tally: Tally, test: NodeTest): number {
  let total = 0
  for (const { name, count } of tally) {
    if (matches(test, name) && (test.kind !== undefined || (COUNTED_KINDS as readonly string[]).includes(name.kind)))
      total += count
  }
  return total
}
