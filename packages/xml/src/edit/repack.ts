/**
 * Packs an edited list into the blocks that an import would give it, one level at a time. Only the blocks whose cuts
 * could see a change are opened: see "Changing a document in place" in docs/xml-format.md.
 */
import { invariant } from '@shoal/core'
import { cutEntries, MAX_BLOCK_WEIGHT } from '../form/cuts.ts'
import type { Entry, Link } from '../form/entry.ts'
import { pushReversed } from '../form/stack.ts'
import { open, type Task } from '../tree/task.ts'
import { seal } from './seal.ts'

/** An edited list is a row of these. Wherever it differs from the old list there is a run, if only an empty one. */
export type Span = Run | Kept

/** The entries from `from` on. `block` is the old block that `entries` are the whole of, if there is one. */
interface Run {
  readonly entries: readonly Entry[]
  readonly from: number
  readonly block?: Link | undefined
}

/** An untouched part of the old list. A block of nodes has height 0. */
interface Kept {
  readonly link: Link
  readonly height: number
}

export function runOf(entries: readonly Entry[]): Run {
  return { entries, from: 0 }
}

/** What is in a kept block, for a pass whose entries are those of the blocks of height `level`. */
export function* unfold({ link, height }: Kept, level: number): Task<Span[]> {
  const entries = yield* open(link)
  if (height === level) return [{ entries, from: 0, block: link }]
  return entries.map((entry) => {
    invariant(entry.type === 'link', 'all the nodes of a list are at one depth')
    return { link: entry, height: height - 1 }
  })
}

export function weightOf(entries: readonly Entry[], from: number = 0): number {
  let weight = 0
  for (let i = from; i < entries.length; i++) weight += entries[i]?.weight ?? 0
  return weight
}

/** The one link that stands for `spans`, which are not empty and whose runs hold entries of `firstLevel`. */
export function* repack(spans: readonly Span[], firstLevel: number): Task<Link> {
  for (let level = firstLevel, row = spans; ; level++) {
    row = row.map((span) => ('link' in span && span.height < level ? runOf([span.link]) : span))
    const [first, second] = row
    invariant(first, 'a list that is packed is not empty')
    const [only, other] = 'link' in first ? [first.link] : first.entries
    if (only?.type === 'link' && !other && !second) return yield* withoutLoneLinks(only)
    row = yield* new LevelCutter(level, yield* loosenBeforeChanges(row, level)).cutAll()
  }
}

function* withoutLoneLinks(top: Link): Task<Link> {
  for (let link = top; ;) {
    const [first, second] = yield* open(link)
    if (first?.type !== 'link' || second) return link
    link = first
  }
}

/** Turns into runs the blocks whose cuts looked as far as a change. Gives a stack, with the first span on top. */
function* loosenBeforeChanges(spans: readonly Span[], level: number): Task<Span[]> {
  const before = [...spans]
  const stack: Span[] = []
  let weightToChange = Infinity
  for (let span = before.pop(); span; span = before.pop()) {
    if (!('link' in span)) weightToChange = 0
    if (!('link' in span) || weightToChange > MAX_BLOCK_WEIGHT) stack.push(span)
    else if (span.height > level) before.push(...(yield* unfold(span, level)))
    else {
      const entries = yield* open(span.link)
      weightToChange += weightOf(entries)
      stack.push(weightToChange > MAX_BLOCK_WEIGHT ? span : { entries, from: 0, block: span.link })
    }
  }
  return stack
}

/** Cuts one level. A kept span that starts at a cut has all its old cuts, so it is passed on unopened. */
class LevelCutter {
  readonly #level: number
  readonly #stack: Span[]
  /** In a long run of equal entries, the same old blocks come up again and again, and are cut only once. */
  readonly #cuts = new Map<string, { link: Link; count: number }>()
  readonly #weights = new Map<string, number>()

  constructor(level: number, stack: Span[]) {
    this.#level = level
    this.#stack = stack
  }

  *cutAll(): Task<Span[]> {
    const above: Span[] = []
    for (let span = this.#stack.at(-1); span; span = this.#stack.at(-1)) {
      if ('link' in span || span.from === span.entries.length) {
        this.#stack.pop()
        if ('link' in span) above.push(span)
      } else {
        const { link, count } = this.#cut(yield* this.#window())
        yield* this.#drop(count)
        above.push(runOf([link]))
      }
    }
    return above
  }

  /** The runs that the next cut depends on. Blocks of this level are looked into, but stay kept. */
  *#window(): Task<Run[]> {
    const runs: Run[] = []
    for (let at = this.#stack.length - 1, weight = 0; weight <= MAX_BLOCK_WEIGHT; at--) {
      const span = this.#stack[at]
      if (!span) break
      if ('link' in span && span.height > this.#level) {
        const inner = yield* unfold(span, this.#level)
        this.#stack.splice(at, 1, ...inner.reverse())
        at += inner.length
        continue
      }
      const run = 'link' in span ? { entries: yield* open(span.link), from: 0, block: span.link } : span
      weight += this.#weigh(run)
      runs.push(run)
    }
    return runs
  }

  #weigh(run: Run): number {
    const key = keyOf(run)
    if (key === undefined) return weightOf(run.entries, run.from)
    const weight = this.#weights.get(key) ?? weightOf(run.entries, run.from)
    this.#weights.set(key, weight)
    return weight
  }

  #cut(window: readonly Run[]): { link: Link; count: number } {
    const keys = window.map(keyOf)
    const key = keys.includes(undefined) ? undefined : keys.join()
    const known = key === undefined ? undefined : this.#cuts.get(key)
    if (known) return known

    const entries: Entry[] = []
    for (const run of window) entries.push(...run.entries.slice(run.from))
    const count = weightOf(entries) > MAX_BLOCK_WEIGHT ? cutEntries(entries) : entries.length
    const [first] = window
    const unchanged = first?.from === 0 && first.entries.length === count ? first.block : undefined
    const cut = { link: unchanged ?? seal(entries.slice(0, count)), count }
    if (key !== undefined) this.#cuts.set(key, cut)
    return cut
  }

  *#drop(count: number): Task<void> {
    for (let left = count; left > 0;) {
      const span = this.#stack.pop()
      invariant(span, 'a cut is within its window')
      if ('link' in span) pushReversed(this.#stack, yield* unfold(span, this.#level))
      else {
        if (span.from + left < span.entries.length) this.#stack.push({ ...span, from: span.from + left })
        left -= span.entries.length - span.from
      }
    }
  }
}

function keyOf({ block, from }: Run): string | undefined {
  return block && `${block.ref.toString()} ${from}`
}
