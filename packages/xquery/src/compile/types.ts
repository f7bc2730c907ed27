/** Casts, and tests of a value's type. */
import { cast, castToList } from '../atomic/cast.ts'
import { fail, isCatchable } from '../error.ts'
import { after } from '../runtime/wait.ts'
import type { Of } from '../syntax/expression.ts'
import { mismatch } from '../values/convert.ts'
import { isInstance, isItemInstance } from '../values/instance-of.ts'
import { EMPTY, type Sequence } from '../values/item.ts'
import { fromAll, fromEach, fromTest, optionalAtomic, type Code } from './code.ts'
import type { Compilers } from './program.ts'
import type { Scope } from './scope.ts'

export const TYPES: Compilers<'instanceOf' | 'check' | 'cast'> = { instanceOf, check, cast: casting }

function instanceOf({ operands, type }: Of<'instanceOf'>, scope: Scope): Code {
  const operand = scope.compile(operands[0])
  return fromTest((frame) => {
    let count = 0
    const isRefuted = operand.each(frame, (item) => ++count > type.max || !isItemInstance(item, type.item))
    return after(isRefuted, (stop) => !stop && count >= type.min)
  })
}

function check({ at, operands, type, what, code }: Of<'check'>, scope: Scope): Code {
  const operand = scope.compile(operands[0])
  if (type.min === 0 && type.max === Infinity) {
    return fromEach(at, (frame, take) =>
      operand.each(frame, (item) => {
        frame.run.at = at
        return isItemInstance(item, type.item) ? take(item) : mismatch([item], type, what, code)
      }),
    )
  }
  return fromAll(at, (frame) =>
    after(operand.all(frame), (items) => {
      frame.run.at = at
      return isInstance(items, type) ? items : mismatch(items, type, what, code)
    }),
  )
}

function casting({ at, operands, type, isList, allowsEmpty, isTest, context }: Of<'cast'>, scope: Scope): Code {
  const operand = scope.compile(operands[0])
  const convert = (items: Sequence): Sequence => {
    const value = optionalAtomic(items, 'the operand of a cast', at)
    if (value !== undefined) return isList ? castToList(value, type) : [cast(value, type, context.namespaces)]
    return allowsEmpty ? EMPTY : fail('XPTY0004', `an empty sequence cannot be cast to ${String(type)}`, at)
  }
  if (!isTest)
    return fromAll(at, (frame) => after(operand.all(frame), (items) => ((frame.run.at = at), convert(items))))
  return fromTest((frame) =>
    after(operand.all(frame), (items) => {
      try {
        convert(items)
        return true
      } catch (error) {
        if (isCatchable(error)) return false
        throw error
      }
    }),
  )
}
