/** Comparisons of values, of sequences and of nodes. */
import type { Atomic } from '../atomic/atomic.ts'
import { CODEPOINT } from '../atomic/collation.ts'
import { adapted, holds, type Comparator } from '../atomic/compare.ts'
import { fail } from '../error.ts'
import { shapeOf } from '../optimise/shape.ts'
import type { Take } from '../runtime/stream.ts'
import { after, spend, type Maybe } from '../runtime/wait.ts'
import type { Expression, Of } from '../syntax/expression.ts'
import { documentOrder, Node } from '../tree/node.ts'
import { textStartOf } from '../tree/string-value.ts'
import { typedValueOf } from '../values/atomize.ts'
import { describe, EMPTY, type Sequence } from '../values/item.ts'
import { binary, fromAll, fromTest, type Code, type Frame } from './code.ts'
import { KeyIndex } from './key-index.ts'
import { boundsOf } from './operators.ts'
import type { Compilers } from './program.ts'
import type { Scope } from './scope.ts'

/** A sequence this long is hashed when it is searched for the second time. */
const MIN_HASHED_ITEMS = 16
const MIRRORED: Readonly<Record<Comparator, Comparator>> = {
  eq: 'eq',
  ne: 'ne',
  lt: 'gt',
  le: 'ge',
  gt: 'lt',
  ge: 'le',
}

export const COMPARISONS: Compilers<'compare' | 'nodeCompare'> = {
  compare: (expression, scope) => (expression.isGeneral ? general(expression, scope) : ofValues(expression, scope)),
  nodeCompare: ofNodes,
}

/** The same comparison, with its operands the other way round. */
export function mirrored(comparison: Of<'compare'>): Of<'compare'> {
  const [left, right] = comparison.operands
  return { ...comparison, operands: [right, left], comparator: MIRRORED[comparison.comparator] }
}

function ofValues({ at, operands: [left, right], comparator, context }: Of<'compare'>, scope: Scope): Code {
  return binary(at, comparator, scope.compile(left), scope.compile(right), (a, b) =>
    holds(a, comparator, b, context.collation),
  )
}

/** One side is held, and the other streams past it. */
function general(written: Of<'compare'>, scope: Scope): Code {
  const comparison =
    costOfHolding(written.operands[0]) < costOfHolding(written.operands[1]) ? mirrored(written) : written
  const { at, operands, comparator, context } = comparison
  const [streamed, held] = [streamedSide(comparison, scope), scope.compile(operands[1], { ignoresOrder: true })]
  const { collation, namespaces } = context
  const test = (a: Atomic, b: Atomic): boolean =>
    holds(adapted(a, b, namespaces), comparator, adapted(b, a, namespaces), collation)
  const place = scope.program.reserveMemory()

  const searchIn = ({ run }: Frame, values: readonly Atomic[], a: Atomic): boolean => {
    if (comparator === 'eq' && collation === CODEPOINT && values.length >= MIN_HASHED_ITEMS) {
      const last = run.memory[place] as { values: readonly Atomic[]; index?: KeyIndex } | undefined
      if (last?.values !== values) run.memory[place] = { values }
      const found = last?.values === values ? (last.index ??= new KeyIndex(values, true)).find(a) : undefined
      if (found) return found.some((i) => test(a, values[i] as Atomic))
    }
    spend(values.length)
    return values.some((b) => test(a, b))
  }
  return fromTest((frame) =>
    after(held.all(frame), (items) => {
      const values = items as readonly Atomic[]
      if (values.length === 0) return false
      return streamed(frame, values, (a) => {
        frame.run.at = at
        return values.length === 1 ? test(a, values[0] as Atomic) : searchIn(frame, values, a)
      })
    }),
  )
}

type Side = (frame: Frame, others: readonly Atomic[], take: (value: Atomic) => boolean) => Maybe<boolean>

function streamedSide({ operands: [operand], comparator, context }: Of<'compare'>, scope: Scope): Side {
  if (operand.kind === 'atomize' && shapeOf(operand.operands[0]).items === 'nodes' && context.collation === CODEPOINT) {
    return nodeSide(scope.compile(operand.operands[0], { ignoresOrder: true }))
  }
  const { each } = scope.compile(operand, { ignoresOrder: true })
  const plain: Side = (frame, _, take) => each(frame, take as Take)
  return operand.kind === 'range' ? rangeSide(operand, comparator, plain, scope) : plain
}

/** To compare a node with one string, it is enough to read a little more of its text than the string has. */
function nodeSide({ each }: Code): Side {
  return (frame, others, take) => {
    const other = others.length === 1 ? others[0] : undefined
    if (typeof other !== 'string') return each(frame, (node) => after(typedValueOf(node as Node), take))
    return each(frame, (node) => after(textStartOf(node as Node, other.length + 1), take))
  }
}

/** Only its ends, and the integers on the other side, need to be tried. */
function rangeSide(operand: Of<'range'>, comparator: Comparator, plain: Side, scope: Scope): Side {
  const bounds = boundsOf(operand, scope)
  return (frame, others, take) => {
    if (!others.every((other) => typeof other === 'bigint')) return plain(frame, others, take)
    return after(bounds(frame), ([first, last]) =>
      (comparator === 'eq' ? others : [first, last]).some((value) => value >= first && value <= last && take(value)),
    )
  }
}

/** A sequence that is at hand and stays the same is the best to hold, since it can be hashed. */
function costOfHolding(operand: Expression): number {
  const isSingle = shapeOf(operand).order === 'single'
  if (['literal', 'cached', 'variable'].includes(operand.kind)) return isSingle ? 1 : 0
  if (isSingle) return 2
  if (operand.kind === 'range') return 5
  return operand.kind === 'atomize' && operand.operands[0].kind === 'variable' ? 3 : 4
}

function ofNodes({ at, operands, comparator }: Of<'nodeCompare'>, scope: Scope): Code {
  const [left, right] = [scope.compile(operands[0]), scope.compile(operands[1])]
  const nodeIn = (items: Sequence): Node | undefined => {
    const [item] = items
    if (item === undefined || (items.length === 1 && item instanceof Node)) return item
    return fail('XPTY0004', `an operand of "${comparator}" must be one node, but is ${describe(items)}`, at)
  }
  const wanted = { is: 0, '<<': -1, '>>': 1 }[comparator]
  return fromAll(at, (frame) =>
    after(left.all(frame), (first) =>
      after(right.all(frame), (second) => {
        const [a, b] = [nodeIn(first), nodeIn(second)]
        return a && b ? [Math.sign(documentOrder(a, b)) === wanted] : EMPTY
      }),
    ),
  )
}
