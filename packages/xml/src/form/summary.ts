/** What a link says about the run of siblings behind it. It is computed from one block's entries, with no reads. */
import type { Entry } from './entry.ts'
import { fold, foldText, SEED } from './fingerprint.ts'
import { SHARED_BYTES_PER_WEIGHT, type Name } from './name.ts'
import { pushReversed } from './stack.ts'

export interface Summary {
  readonly fingerprint: number
  readonly exportedBytes: number
  /** How many siblings the run has. */
  readonly length: number
  /** How many of them are of each of `COUNTED_KINDS`. */
  readonly byKind: readonly number[]
  /** The siblings by name, unless they have too many names. */
  readonly siblings: Tally | undefined
  /** The siblings with all their descendants and attributes, by name; or a filter, if they have too many names. */
  readonly below: Tally | NameFilter
}

/** Exact counts by expanded name, in the order of first appearance. */
export type Tally = readonly { readonly name: Name; readonly count: number }[]

/** A Bloom filter of expanded names. */
type NameFilter = Uint8Array

export const COUNTED_KINDS = ['element', 'text', 'comment', 'instruction'] as const
export const FILTER_BYTES = 64

const MAX_TALLY_NAMES = 64
const MAX_TALLY_BYTES = 4096
const LINK_WEIGHT = 64
const COUNT_WEIGHT = 4

export function summarise(entries: readonly Entry[]): Summary {
  return {
    fingerprint: entries.reduce((folded, entry) => fold(folded, entry.fingerprint), SEED),
    exportedBytes: sum(entries, (entry) => entry.exportedBytes),
    length: sum(entries, (entry) => (entry.type === 'link' ? entry.summary.length : 1)),
    byKind: COUNTED_KINDS.map((kind, i) =>
      sum(entries, (entry) =>
        entry.type === 'link' ? (entry.summary.byKind[i] ?? 0) : Number(entry.name.kind === kind),
      ),
    ),
    siblings: namesOfSiblings(entries),
    below: namesBelow(entries),
  }
}

/** Always less than the least weight of a cut block, so each level of links is shorter than the one below. */
export function weightOfSummary({ siblings, below }: Summary): number {
  return (
    LINK_WEIGHT + weightOfTally(siblings ?? []) + (below instanceof Uint8Array ? FILTER_BYTES : weightOfTally(below))
  )
}

/** False only if no node has the expanded name `name`. */
export function mayHold(names: Tally | NameFilter, name: Name): boolean {
  if (!(names instanceof Uint8Array)) return names.some((counted) => counted.name.key === name.key)
  return bitsOf(name).every((bit) => ((names[bit >> 3] ?? 0) & (1 << (bit & 7))) !== 0)
}

function namesOfSiblings(entries: readonly Entry[]): Tally | undefined {
  const counter = new Counter()
  for (const entry of entries) {
    if (entry.type !== 'link') counter.add(entry.name.expanded, 1)
    else if (entry.summary.siblings) counter.addAll(entry.summary.siblings)
    else return undefined
  }
  const tally = counter.tally()
  return fits(tally) ? tally : undefined
}

function namesBelow(entries: readonly Entry[]): Tally | NameFilter {
  const counter = new Counter()
  const filters: NameFilter[] = []
  const pending = entries.toReversed()
  for (let entry = pending.pop(); entry; entry = pending.pop()) {
    if (entry.type !== 'link') counter.add(entry.name.expanded, 1)
    else if (entry.summary.below instanceof Uint8Array) filters.push(entry.summary.below)
    else counter.addAll(entry.summary.below)
    if (entry.type !== 'element') continue
    pushReversed(pending, entry.children)
    pushReversed(pending, entry.attributes)
  }
  const tally = counter.tally()
  return filters.length === 0 && fits(tally) ? tally : filterOf(tally, filters)
}

function filterOf(tally: Tally, others: readonly NameFilter[]): NameFilter {
  const filter = new Uint8Array(FILTER_BYTES).map((_, i) => others.reduce((bits, other) => bits | (other[i] ?? 0), 0))
  for (const { name } of tally) {
    for (const bit of bitsOf(name)) filter[bit >> 3] = (filter[bit >> 3] ?? 0) | (1 << (bit & 7))
  }
  return filter
}

function bitsOf(name: Name): number[] {
  const hash = foldText(name.fingerprint, name.uri)
  return [hash & 511, (hash >>> 9) & 511]
}

function fits(tally: Tally): boolean {
  return tally.length <= MAX_TALLY_NAMES && bytesOfNames(tally) <= MAX_TALLY_BYTES
}

function weightOfTally(tally: Tally): number {
  return COUNT_WEIGHT * tally.length + Math.floor(bytesOfNames(tally) / SHARED_BYTES_PER_WEIGHT)
}

function bytesOfNames(tally: Tally): number {
  return sum(tally, ({ name }) => name.qnameBytes + name.uriBytes)
}

function sum<T>(items: readonly T[], amountOf: (item: T) => number): number {
  let total = 0
  for (const item of items) total += amountOf(item)
  return total
}

class Counter {
  readonly #counts = new Map<string, { name: Name; count: number }>()

  add(name: Name, count: number): void {
    const known = this.#counts.get(name.key)
    if (known) known.count += count
    else this.#counts.set(name.key, { name, count })
  }

  addAll(tally: Tally): void {
    for (const { name, count } of tally) this.add(name, count)
  }

  tally(): Tally {
    return [...this.#counts.values()]
  }
}
