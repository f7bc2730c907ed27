/** Variables, sequences, conditions and loops. */
import { fail, placeOf, type XQueryError } from '../error.ts'
import { isRepeatable, usesOf } from '../optimise/variables.ts'
import { countOf, forEach, type Stream } from '../runtime/stream.ts'
import { after, spend, type Maybe } from '../runtime/wait.ts'
import type { Expression, Of } from '../syntax/expression.ts'
import { EMPTY, type Item, type Sequence } from '../values/item.ts'
import { fromAll, fromEach, fromTest, type Code, type Frame, type Hints } from './code.ts'
import type { Compilers } from './program.ts'
import type { Scope } from './scope.ts'

const STEPS_PER_ERROR = 100

export const CONTROL: Compilers<
  'literal' | 'variable' | 'error' | 'sequence' | 'and' | 'or' | 'if' | 'let' | 'for' | 'try'
> = {
  literal: ({ at, value }) => fromAll(at, () => value),
  error: ({ at, code, message }) => fromAll(at, () => fail(code, message, at)),
  variable,
  sequence,
  and: logic,
  or: logic,
  if: conditional,
  let: binding,
  for: loop,
  try: tryCatch,
}

/** Makes a function that gives `use` the items of `source` and their number, without holding them if it can. */
export function measured(
  source: Expression,
  code: Code,
): (frame: Frame, use: (items: Stream, size: number) => Maybe<boolean>) => Maybe<boolean> {
  if (!isRepeatable(source) || !['step', 'path', 'filter', 'range', 'variable'].includes(source.kind)) {
    return (frame, use) =>
      after(code.all(frame), (items) => use((take, skip) => forEach(items, take, skip), items.length))
  }
  return (frame, use) => {
    const items: Stream = (take, skip) => code.each(frame, take, skip)
    return after(countOf(items), (size) => use(items, size))
  }
}

function variable({ at, variable: named }: Of<'variable'>, scope: Scope): Code {
  if (named.global) {
    const read = scope.program.globalOf(named, named.global)
    return fromAll(at, ({ run }) => ((run.at = at), read(run)))
  }
  const slot = scope.slotOf(named)
  if (!named.isItem) return fromAll(at, ({ slots }) => slots[slot] as Sequence)
  return { ...fromAll(at, ({ slots }) => [slots[slot] as Item]), each: ({ slots }, take) => take(slots[slot] as Item) }
}

function sequence({ at, operands }: Of<'sequence'>, scope: Scope): Code {
  const parts = scope.compileAll(operands)
  return fromEach(at, (frame, take, skip) => forEach(parts, (part) => part.each(frame, take, skip)))
}

function logic({ kind, operands }: Of<'and' | 'or'>, scope: Scope): Code {
  const tests = operands.map((operand) => scope.compileTest(operand))
  if (kind === 'or') return fromTest((frame) => forEach(tests, (test) => test(frame)))
  return fromTest((frame) =>
    after(
      forEach(tests, (test) => after(test(frame), not)),
      not,
    ),
  )
}

function not(truth: boolean): boolean {
  return !truth
}

function conditional({ operands }: Of<'if'>, scope: Scope, hints: Hints): Code {
  const test = scope.compileTest(operands[0])
  const [then, otherwise] = [scope.compile(operands[1], hints), scope.compile(operands[2], hints)]
  return {
    each: (frame, take, skip) => after(test(frame), (holds) => (holds ? then : otherwise).each(frame, take, skip)),
    all: (frame) => after(test(frame), (holds) => (holds ? then : otherwise).all(frame)),
    test: (frame) => after(test(frame), (holds) => (holds ? then : otherwise).test(frame)),
  }
}

function binding({ operands, variable: named }: Of<'let'>, scope: Scope, hints: Hints): Code {
  const [value, body] = [scope.compile(operands[0]), scope.compile(operands[1], hints)]
  const slot = scope.slotOf(named)
  const bind = (frame: Frame): Maybe<unknown> => after(value.all(frame), (items) => (frame.slots[slot] = items))
  return {
    each: (frame, take, skip) => after(bind(frame), () => body.each(frame, take, skip)),
    all: (frame) => after(bind(frame), () => body.all(frame)),
    test: (frame) => after(bind(frame), () => body.test(frame)),
  }
}

export function loop(expression: Omit<Of<'for'>, 'kind'>, scope: Scope, hints: Hints, source?: Code): Code {
  const { at, operands, item, position, size, allowsEmpty } = expression
  const items = source ?? scope.compile(operands[0])
  const body = scope.compile(operands[1], hints)
  const uses = usesOf(operands[1])
  const itemSlot = scope.slotOf(item)
  const positionSlot = position && uses.has(position) ? scope.slotOf(position) : undefined

  const over = (stream: Stream, ...[frame, take, skip]: Parameters<Code['each']>): Maybe<boolean> => {
    let count = 0
    const turn = (value: Item | Sequence): Maybe<boolean> => {
      frame.slots[itemSlot] = value
      if (positionSlot !== undefined) frame.slots[positionSlot] = BigInt(count)
      return body.each(frame, take, skip)
    }
    const end = stream((next) => (count++, turn(allowsEmpty ? [next] : next)))
    return allowsEmpty ? after(end, (stop) => (count === 0 ? turn(EMPTY) : stop)) : end
  }
  if (size && uses.has(size)) {
    const [withSize, sizeSlot] = [measured(operands[0], items), scope.slotOf(size)]
    return fromEach(at, (frame, take, skip) =>
      withSize(frame, (stream, total) => ((frame.slots[sizeSlot] = BigInt(total)), over(stream, frame, take, skip))),
    )
  }
  if (positionSlot !== undefined || allowsEmpty) {
    return fromEach(at, (frame, take, skip) => over((next) => items.each(frame, next), frame, take, skip))
  }
  return fromEach(at, (frame, take, skip) =>
    items.each(frame, (next) => ((frame.slots[itemSlot] = next), body.each(frame, take, skip))),
  )
}

function tryCatch({ at, operands, clauses, variables }: Of<'try'>, scope: Scope): Code {
  const [body, ...handlers] = scope.compileAll(operands) as [Code, ...Code[]]
  const bind = scope.binder(variables)
  const { text } = scope.program.module
  const isPlaceUsed = operands.some((handler) => variables.slice(4).some((one) => usesOf(handler).has(one)))
  const handlerOf = ({ code }: XQueryError): Code | undefined =>
    handlers[
      clauses.findIndex((tests) =>
        tests.some(({ uri = code.uri, local = code.local }) => uri === code.uri && local === code.local),
      )
    ]

  return fromAll(at, (frame) => {
    const { run } = frame
    const { updates } = run
    const { length } = updates
    return run.recover(
      () => body.all(frame),
      (error) => {
        const handler = handlerOf(error)
        if (!handler) throw error
        run.updates = updates
        updates.length = length
        spend(STEPS_PER_ERROR)
        const place = isPlaceUsed ? Object.values({ ...placeOf(text, error.at ?? run.at) }) : []
        bind(frame, [[error.code], [error.message], error.value, EMPTY, ...place.map((number) => [BigInt(number)])])
        return handler.all(frame)
      },
    )
  })
}
