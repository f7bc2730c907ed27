/** A compiled expression: three closures, of which its consumer calls the one that suits it. */
import type { Atomic } from '../atomic/atomic.ts'
import { fail } from '../error.ts'
import type { Run } from '../runtime/run.ts'
import { collect, forEach, type Skip, type Take } from '../runtime/stream.ts'
import { after, type Maybe } from '../runtime/wait.ts'
import type { NodeTest } from '../tree/entry.ts'
import { describe, EMPTY, type Item, type Sequence } from '../values/item.ts'
import { startOf, truthOf } from '../values/truth.ts'

/** One call of a function, or the query's body. Each variable has a slot, with its item or its sequence. */
export interface Frame {
  readonly run: Run
  readonly slots: (Item | Sequence)[]
}

export interface Code {
  /** Streams the items, and says whether `take` stopped it. */
  readonly each: (frame: Frame, take: Take, skip?: Skip) => Maybe<boolean>
  readonly all: (frame: Frame) => Maybe<Sequence>
  /** The effective boolean value. */
  readonly test: (frame: Frame) => Maybe<boolean>
}

/** What the consumer does not need. A path can use this to do less. */
export interface Hints {
  /** Neither the order of nodes nor repeats matter. */
  readonly ignoresOrder?: boolean
  /** A node is of use only if it has such a node below it. */
  readonly goal?: NodeTest | undefined
}

const TRUE: Sequence = [true]
const FALSE: Sequence = [false]

export function fromEach(at: number, each: Code['each']): Code {
  return {
    each,
    all: (frame) => collect((take) => each(frame, take)),
    test: (frame) =>
      after(
        startOf((take) => each(frame, take)),
        (items) => truthAt(frame, at, items),
      ),
  }
}

export function fromAll(at: number, all: Code['all']): Code {
  return {
    each: (frame, take, skip) => after(all(frame), (items) => forEach(items, take, skip)),
    all,
    test: (frame) => after(all(frame), (items) => truthAt(frame, at, items)),
  }
}

export function fromTest(test: Code['test']): Code {
  return { each: (frame, take) => after(test(frame), take), all: (frame) => after(test(frame), sequenceOf), test }
}

export function truthAt(frame: Frame, at: number, items: Sequence): boolean {
  frame.run.at = at
  return truthOf(items)
}

/** The one item of an operand that has been atomized, if it has any. */
export function optionalAtomic(items: Sequence, what: string, at: number): Atomic | undefined {
  if (items.length > 1) fail('XPTY0004', `${what} must be one value, but is ${describe(items)}`, at)
  return items[0] as Atomic | undefined
}

/** An operator on two atomized operands. It gives nothing if either is empty. */
export function binary(
  at: number,
  operator: string,
  left: Code,
  right: Code,
  apply: (a: Atomic, b: Atomic) => Atomic,
): Code {
  const what = `an operand of "${operator}"`
  return fromAll(at, (frame) =>
    after(left.all(frame), (first) =>
      after(right.all(frame), (second) => {
        const a = optionalAtomic(first, what, at)
        const b = optionalAtomic(second, what, at)
        frame.run.at = at
        return a === undefined || b === undefined ? EMPTY : [apply(a, b)]
      }),
    ),
  )
}

function sequenceOf(truth: boolean): Sequence {
  return truth ? TRUE : FALSE
}
