/**
 * Takes a run of child and attribute steps in one walk, so that matches come in document order, each once, and nothing is
 * held but the way down. A set of steps is an integer, with bit i for step i.
 */
import type { Entry, Link } from '../form/entry.ts'
import type { TreeReader } from '../tree/reader.ts'
import { attributesOf, childrenOf, cursorAt, type Cursor } from './cursor.ts'
import { countAmong, countBelow, matches } from './node-test.ts'
import type { Task } from './task.ts'
import { Sieve, type Judge, type Sink } from './fast-sieve.ts'
import type { Step } from './fast-syntax.ts'

/** How many entries are searched for links to fetch ahead. */
const LOOKAHEAD_ENTRIES = 512

/** A list of siblings, or one block of it, and how far the walk has come. */
interface Frame {
  readonly outer: Frame | undefined
  readonly parent: Cursor
  readonly entries: readonly Entry[]
  /** The steps that these siblings may match. */
  readonly live: number
  /** The step after a `//`, if there is one, which anything below them may match too. */
  readonly deep: number
  readonly sieves: readonly (Sieve | undefined)[]
  next: number
  index: number
}

export class Descent {
  readonly #steps: readonly Step[]
  readonly #reader: TreeReader
  readonly #judge: Judge
  readonly #last: number
  readonly #deep: number
  readonly #attribute: number
  readonly #positional: number
  /** The steps that only an element can match. */
  readonly #element: number
  /** Predicates that ignore positions keep no state, so all lists share their sieves. */
  readonly #sieves: readonly (Sieve | undefined)[]

  constructor(steps: readonly Step[], reader: TreeReader, judge: Judge) {
    const where = (holds: (step: Step) => boolean): number =>
      steps.reduce((set, step, i) => (holds(step) ? set | (1 << i) : set), 0)
    this.#steps = steps
    this.#reader = reader
    this.#judge = judge
    this.#last = 1 << (steps.length - 1)
    this.#deep = where(({ isDeep }) => isDeep)
    this.#attribute = where(({ test }) => test.kind === 'attribute')
    this.#element = where(({ test }) => test.kind === 'element')
    this.#positional = where(({ predicates }) => predicates.some(({ usesPosition }) => usesPosition))
    this.#sieves = steps.map(({ predicates }) => (predicates.length > 0 ? new Sieve(predicates, judge) : undefined))
  }

  *run(start: Cursor, sink: Sink): Task<boolean> {
    const first = this.#positional & 1 ? yield* this.#freshSieves(start, 1) : this.#sieves
    let frame = this.#enter(undefined, start, 1, first)
    while (frame) {
      const entry: Entry | undefined = frame.entries[frame.next++]
      if (!entry) {
        frame = frame.outer
        continue
      }
      if (entry.type === 'link') {
        const index: number = frame.index
        frame.index += entry.summary.length
        if (this.#skips(frame, entry, sink)) continue
        const entries: readonly Entry[] =
          this.#reader.peek(entry) ?? (yield { link: entry, ahead: this.#ahead(frame, sink) })
        const { parent, live, deep, sieves }: Frame = frame
        frame = { outer: frame, parent, entries, live, deep, sieves, next: 0, index }
        continue
      }

      const index = frame.index++
      if (entry.type === 'leaf' && !(frame.live & ~this.#element)) continue
      let node: Cursor | undefined
      let matched = 0
      for (let left = frame.live; left !== 0; left &= left - 1) {
        const i = lowest(left)
        const step = this.#steps[i]
        if (!step || !matches(step.test, entry.name)) continue
        const sieve = frame.sieves[i]
        if (sieve?.rejects(1)) sieve.advance(1)
        else {
          node ??= cursorAt(frame.parent, entry, index)
          if (!sieve || (yield* sieve.passes(node))) matched |= 1 << i
        }
      }
      if (node && matched & this.#last) {
        const stop = sink.take(node)
        if (typeof stop === 'boolean' ? stop : yield* stop) return true
      }

      let inner: number = frame.deep | ((matched & ~this.#last) << 1)
      if (inner === 0 || entry.type !== 'element') continue
      // Most elements hold only a text, and entering them would double the cost of a scan.
      if (!(inner & ~this.#element) && entry.children.length === 1 && entry.children[0]?.type === 'leaf') continue
      // Whatever the steps before a `//` could still find below, the step after it finds already.
      if (inner & this.#deep) inner &= -1 << (31 - Math.clz32(inner & this.#deep))
      node ??= cursorAt(frame.parent, entry, index)
      const sieves = inner & this.#positional ? yield* this.#freshSieves(node, inner) : this.#sieves
      frame = this.#enter(frame, node, inner, sieves)
    }
    return false
  }

  #enter(outer: Frame | undefined, parent: Cursor, steps: number, sieves: Frame['sieves']): Frame | undefined {
    const live = steps & ~this.#attribute
    const deep = steps & this.#deep
    const entries = childrenOf(parent)
    const children: Frame = { outer, parent, entries, live, deep, sieves, next: 0, index: 0 }
    if (live === steps) return children
    const after = live | deep ? children : outer
    return { ...children, outer: after, entries: attributesOf(parent), live: this.#attribute, deep: 0 }
  }

  *#freshSieves(parent: Cursor, steps: number): Task<Frame['sieves']> {
    const sieves = [...this.#sieves]
    for (const [i, { test, predicates }] of this.#steps.entries()) {
      if (!(steps & this.#positional & (1 << i))) continue
      const sieve = (sieves[i] = new Sieve(predicates, this.#judge))
      if (!predicates.some(({ usesLast }) => usesLast)) continue
      const siblings = new Descent([{ test, predicates: [], isDeep: false }], this.#reader, this.#judge)
      yield* sieve.measure((sink) => siblings.run(parent, sink))
    }
    return sieves
  }

  /** Passes over a link if its summary is all that is needed of it. */
  #skips(frame: Frame, link: Link, sink: Sink): boolean {
    const counted = this.#counted(frame, link)
    if (counted !== undefined && sink.skip?.(counted)) return true
    if (this.#needs(frame, link)) return false
    for (const [i, { test }] of this.#steps.entries()) {
      if (frame.live & (1 << i)) frame.sieves[i]?.advance(countAmong(test, link.summary) ?? 0)
    }
    return true
  }

  /** The exact number of results behind a link, if its summary has it. */
  #counted({ live, deep }: Frame, { summary }: Link): number | undefined {
    const step = this.#steps.at(-1)
    if (!step || (live | deep) !== this.#last || step.predicates.length > 0) return undefined
    return deep ? countBelow(step.test, summary) : countAmong(step.test, summary)
  }

  #needs({ live, deep, sieves }: Frame, { summary }: Link): boolean {
    const goal = this.#steps.at(-1)
    const mayHoldGoal = goal !== undefined && countBelow(goal.test, summary) !== 0
    return this.#steps.some(({ test }, i) => {
      const bit = 1 << i
      if (!((live | deep) & bit)) return false
      const among = live & bit ? countAmong(test, summary) : 0
      if (deep & bit && mayHoldGoal && (among === undefined || countBelow(test, summary) !== among)) return true
      if (among === 0) return false
      return this.#positional & bit ? !sieves[i]?.rejects(among ?? Infinity) : mayHoldGoal
    })
  }

  /** Links that the walk will open whatever the positions turn out to be. */
  *#ahead(innermost: Frame, sink: Sink): Generator<Link> {
    const willOpen = (frame: Frame, link: Link): boolean =>
      !(sink.skip && this.#counted(frame, link) !== undefined) && this.#needs(frame, link)
    let budget = LOOKAHEAD_ENTRIES
    for (let frame: Frame | undefined = innermost; frame && budget-- > 0; frame = frame.outer) {
      const live = this.#steps.reduce((set, _, i) => (frame?.sieves[i]?.isBounded ? set & ~(1 << i) : set), frame.live)
      for (const entry of frame.entries.slice(frame.next, frame.next + budget)) {
        budget--
        if (entry.type === 'link') {
          if (willOpen({ ...frame, live }, entry)) yield entry
        } else if (entry.type === 'element' && entry.children[0]?.type === 'link') {
          const matched = this.#steps.reduce(
            (set, { test, predicates }, i) =>
              predicates.length === 0 && matches(test, entry.name) ? set | (1 << i) : set,
            0,
          )
          const inner = frame.deep | ((matched & live & ~this.#last) << 1)
          const below = { ...frame, live: inner & ~this.#attribute & ~this.#positional, deep: inner & this.#deep }
          if (willOpen(below, entry.children[0])) yield entry.children[0]
        }
      }
    }
  }
}

function lowest(set: number): number {
  return 31 - Math.clz32(set & -set)
}
