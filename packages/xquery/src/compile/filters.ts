/** Predicates. One that bounds the position is evaluated only within those bounds, and the rest is skipped. */
import { isNumeric, unrestricted, type Atomic } from '../atomic/atomic.ts'
import { compareNumbers, type Comparator } from '../atomic/compare.ts'
import { doubleOf, type Numeric } from '../atomic/number.ts'
import { isPositional, shapeOf } from '../optimise/shape.ts'
import { isRepeatable, usesAny, usesOf } from '../optimise/variables.ts'
import { slice, type Stream, type Take } from '../runtime/stream.ts'
import { after, mapAll, type Maybe } from '../runtime/wait.ts'
import type { Expression, Focus, Of } from '../syntax/expression.ts'
import { isAtomic, type Item, type Sequence } from '../values/item.ts'
import { startOf } from '../values/truth.ts'
import { fromEach, truthAt, type Code, type Frame, type Hints } from './code.ts'
import { mirrored } from './comparisons.ts'
import { measured } from './control.ts'
import type { Compilers } from './program.ts'
import type { Scope } from './scope.ts'

/** The position must compare so with the value, if that is one number. */
interface Bound {
  readonly comparator: Comparator
  readonly value: Expression
}

export const FILTERS: Compilers<'filter'> = {
  filter: (expression, scope, hints) =>
    isPositional(expression) ? positional(expression, scope) : plain(expression, scope, hints),
}

function plain({ at, operands, focus }: Of<'filter'>, scope: Scope, hints: Hints): Code {
  const source = scope.compile(operands[0], shapeOf(operands[0]).items === 'nodes' ? hints : {})
  const [test, slot] = [scope.compileTest(operands[1]), scope.slotOf(focus.item)]
  return fromEach(at, (frame, take) =>
    source.each(frame, (item) => {
      frame.slots[slot] = item
      return after(test(frame), (passes) => passes && take(item))
    }),
  )
}

function positional({ at, operands: [sourceExpression, predicate], focus }: Of<'filter'>, scope: Scope): Code {
  const source = scope.compile(sourceExpression)
  const [fixed] = predicate.kind === 'literal' && predicate.value.length === 1 ? predicate.value : []
  if (typeof fixed === 'bigint') {
    const [skipped, wanted] = [Number(fixed) - 1, fixed > 0n ? 1 : 0]
    return fromEach(at, (frame, take) =>
      slice<Item>((next, skip) => source.each(frame, next, skip), skipped, wanted)(take),
    )
  }

  const [itemSlot, positionSlot] = [scope.slotOf(focus.item), scope.slotOf(focus.position)]
  const passes = judgeOf(predicate, scope)
  const window = windowOf(boundsIn(predicate, focus, true), scope)
  const sift = (frame: Frame, items: Stream, take: Take): Maybe<boolean> =>
    after(window(frame), ([first, last]) => {
      let position = first - 1
      return slice(
        items,
        first - 1,
        last - first + 1,
      )((item) => {
        frame.slots[itemSlot] = item
        frame.slots[positionSlot] = BigInt(++position)
        return after(passes(frame, position), (does) => does && take(item))
      })
    })
  if (!usesOf(predicate).has(focus.size)) {
    return fromEach(at, (frame, take) => sift(frame, (next, skip) => source.each(frame, next, skip), take))
  }
  const [withSize, sizeSlot] = [measured(sourceExpression, source), scope.slotOf(focus.size)]
  return fromEach(at, (frame, take) =>
    withSize(frame, (items, size) => ((frame.slots[sizeSlot] = BigInt(size)), size > 0 && sift(frame, items, take))),
  )
}

function judgeOf(predicate: Expression, scope: Scope): (frame: Frame, position: number) => Maybe<boolean> {
  const { items } = shapeOf(predicate)
  if (items === 'nodes' || items === 'non-numbers') return scope.compileTest(predicate)
  const { each } = scope.compile(predicate)
  return (frame, position) =>
    after(
      startOf((take) => each(frame, take)),
      (value) => {
        const number = numberIn(value)
        return number === undefined
          ? truthAt(frame, predicate.at, value)
          : compareNumbers(number, BigInt(position)) === 0
      },
    )
}

function boundsIn(predicate: Expression, focus: Focus, isWhole: boolean): Bound[] {
  const isFixed = (value: Expression): boolean => !usesAny(value, [focus.item, focus.position]) && isRepeatable(value)
  if (isWhole && isFixed(predicate)) return [{ comparator: 'eq', value: predicate }]
  if (predicate.kind === 'and') return predicate.operands.flatMap((operand) => boundsIn(operand, focus, false))
  if (predicate.kind !== 'compare') return []
  return [predicate, mirrored(predicate)].flatMap(({ operands: [left, value], comparator }): Bound[] => {
    if (left.kind !== 'variable' || left.variable !== focus.position || !isFixed(value)) return []
    if (value.kind !== 'range' || comparator !== 'eq') return [{ comparator, value }]
    return [
      { comparator: 'ge', value: value.operands[0] },
      { comparator: 'le', value: value.operands[1] },
    ]
  })
}

/** Makes a function that gives the first and the last position that may pass. */
function windowOf(bounds: readonly Bound[], scope: Scope): (frame: Frame) => Maybe<[number, number]> {
  const codes = scope.compileAll(bounds.map(({ value }) => value))
  // An error is raised only if the predicate has an item to be evaluated for.
  const evaluate = (frame: Frame, { each }: Code): Maybe<Sequence> =>
    frame.run.recover(
      () => startOf((take) => each(frame, take)),
      () => [],
    )
  return (frame) =>
    after(
      mapAll(codes, (code) => evaluate(frame, code)),
      (values) => {
        let [first, last] = [1, Infinity]
        for (const [i, { comparator }] of bounds.entries()) {
          const number = numberIn(values[i] ?? [])
          if (number === undefined || comparator === 'ne') continue
          const bound = doubleOf(number)
          if (Number.isNaN(bound)) return [1, 0]
          if (!comparator.startsWith('l')) first = Math.max(first, Math.min(Math.floor(bound), Number.MAX_SAFE_INTEGER))
          if (!comparator.startsWith('g')) last = Math.min(last, Math.ceil(bound))
        }
        return [first, last]
      },
    )
}

function numberIn(items: Sequence): Numeric | undefined {
  const [item] = items
  const value: Atomic | undefined =
    item !== undefined && items.length === 1 && isAtomic(item) ? unrestricted(item) : undefined
  return isNumeric(value) ? value : undefined
}
