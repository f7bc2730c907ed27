/** Atomization, arithmetic and ranges. */
import { calculate, signed } from '../atomic/arithmetic.ts'
import { unrestricted, type Atomic } from '../atomic/atomic.ts'
import { INTEGER } from '../atomic/types.ts'
import { overLimit } from '../error.ts'
import { MAX_ITEMS } from '../limits.ts'
import { shapeOf } from '../optimise/shape.ts'
import { unlessStopped, type Skip, type Take } from '../runtime/stream.ts'
import { after, paced, type Maybe } from '../runtime/wait.ts'
import type { Of } from '../syntax/expression.ts'
import { Node } from '../tree/node.ts'
import { atomize, eachAtomic, typedValueOf } from '../values/atomize.ts'
import { convertAtomized } from '../values/convert.ts'
import { EMPTY, type Item, type Sequence } from '../values/item.ts'
import { oneOf } from '../values/sequence-type.ts'
import { binary, fromAll, fromEach, optionalAtomic, type Code, type Frame } from './code.ts'
import type { Compilers } from './program.ts'
import type { Scope } from './scope.ts'

const BOUND = { ...oneOf(INTEGER), min: 0 }

export const OPERATORS: Compilers<'atomize' | 'arithmetic' | 'sign' | 'range'> = {
  atomize: atomization,
  arithmetic,
  sign,
  range,
}

/** Makes a function that gives the first and the last integer of a range. */
export function boundsOf({ at, operands }: Of<'range'>, scope: Scope): (frame: Frame) => Maybe<[bigint, bigint]> {
  const [from, to] = [scope.compile(operands[0]), scope.compile(operands[1])]
  const integerOf = (items: Sequence): bigint | undefined => {
    const [value] = convertAtomized(items, BOUND, 'an operand of "to"')
    return value === undefined ? undefined : (unrestricted(value as Atomic) as bigint)
  }
  return (frame) =>
    after(from.all(frame), (left) =>
      after(to.all(frame), (right): [bigint, bigint] => {
        frame.run.at = at
        const [first, last] = [integerOf(left), integerOf(right)]
        return first === undefined || last === undefined ? [1n, 0n] : [first, last]
      }),
    )
}

function atomization({ at, operands: [operand] }: Of<'atomize'>, scope: Scope): Code {
  // It passes on no hint: one node twice is true, but its value twice is an error.
  const source = scope.compile(operand)
  const code = fromEach(at, (frame, take) =>
    source.each(frame, (item) => ((frame.run.at = at), eachAtomic(item, take))),
  )
  if (shapeOf(operand).order !== 'single' && operand.kind !== 'variable' && !operand.kind.endsWith('Call')) return code
  const all = (frame: Frame): Maybe<Sequence> =>
    after(source.all(frame), (items) => {
      frame.run.at = at
      return items.length === 1 && items[0] instanceof Node ? after(typedValueOf(items[0]), alone) : atomize(items)
    })
  return { ...code, all }
}

function alone(item: Item): Sequence {
  return [item]
}

function arithmetic({ at, operands: [left, right], operator }: Of<'arithmetic'>, scope: Scope): Code {
  return binary(at, operator, scope.compile(left), scope.compile(right), (a, b) => calculate(a, operator, b))
}

function sign({ at, operands, isNegative }: Of<'sign'>, scope: Scope): Code {
  const operand = scope.compile(operands[0])
  return fromAll(at, (frame) =>
    after(operand.all(frame), (items) => {
      const value = optionalAtomic(items, 'the operand of a sign', at)
      frame.run.at = at
      return value === undefined ? EMPTY : [signed(value, isNegative)]
    }),
  )
}

function range(expression: Of<'range'>, scope: Scope): Code {
  const { at } = expression
  const bounds = boundsOf(expression, scope)
  const code = fromEach(at, (frame, take, skip) => after(bounds(frame), (found) => integers(...found, take, skip)))
  const all = (frame: Frame): Maybe<Sequence> =>
    after(bounds(frame), ([first, last]) => {
      if (last - first >= MAX_ITEMS) overLimit('a range that is held whole', MAX_ITEMS, 'items', at)
      const items: bigint[] = []
      return after(
        integers(first, last, (item) => !items.push(item as bigint)),
        () => items,
      )
    })
  return { ...code, all }
}

function integers(first: bigint, last: bigint, take: Take, skip?: Skip): Maybe<boolean> {
  const skipped = skip && first <= last ? Math.min(skip.count, Number(last - first + 1n)) : 0
  if (skip) skip.count -= skipped
  for (let next = first + BigInt(skipped); next <= last; next++) {
    const stop = paced(take(next))
    if (stop !== false) return unlessStopped(stop, integers, next + 1n, last, take, skip)
  }
  return false
}
