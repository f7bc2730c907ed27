/** Calls of built-in functions, and those functions as values. */
import { Restricted } from '../atomic/atomic.ts'
import type { QName } from '../atomic/qname.ts'
import { checkStringLength } from '../atomic/text.ts'
import { ANY_ATOMIC } from '../atomic/types.ts'
import { fail, XQueryError } from '../error.ts'
import type { Builtin, Call, Result } from '../library/define.ts'
import { builtinNamed } from '../library/index.ts'
import { isLazy, signatureOf } from '../library/signature.ts'
import { isAtomicShape, shapeOf } from '../optimise/shape.ts'
import type { Run } from '../runtime/run.ts'
import { checkLength, collect, forEach, streamOf, type Skip, type Take } from '../runtime/stream.ts'
import { after, mapAll, rescue, spend, type Maybe } from '../runtime/wait.ts'
import { functionKey } from '../syntax/declarations.ts'
import { atomized, reference, type Expression, type Focus, type Of } from '../syntax/expression.ts'
import type { StaticContext } from '../syntax/static-context.ts'
import { stringOf } from '../values/atomize.ts'
import { convertAll, convertAtomized, convertItem } from '../values/convert.ts'
import { Closure, type FunctionItem } from '../values/function.ts'
import { EMPTY, type Item, type Sequence } from '../values/item.ts'
import { ANY_SEQUENCE, type SequenceType } from '../values/sequence-type.ts'
import { startOf } from '../values/truth.ts'
import { fromAll, truthAt, type Code, type Frame } from './code.ts'
import type { Compilers, Program } from './program.ts'
import type { Scope } from './scope.ts'

/** A function that reads or makes a long string is charged a step for this many characters. */
const CHARS_PER_STEP = 64

export const BUILTINS: Compilers<'builtinCall' | 'builtinReference'> = { builtinCall, builtinReference }

export function callIn(run: Run, context: StaticContext, program: Program, focus?: Call['focus']): Call {
  return new BuiltinCall(run, context, program, focus)
}

export function sequenceOfResult(result: Result): Maybe<Sequence> {
  if (result === undefined) return EMPTY
  if (typeof result === 'function') return collect(result)
  if (!isSequence(result)) return [charged(result)]
  checkLength(result.length)
  spend(result.length)
  return result
}

/** Streams an argument, with each item converted to the type of its parameter. */
export function lazyArgument(builtin: Builtin, index: number, argument: Expression, scope: Scope): Code['each'] {
  const { type, what, code } = parameterOf(builtin, index, argument, scope)
  if (type.item.kind === 'item' || (type.item.kind === 'atomic' && type.item.type === ANY_ATOMIC)) return code.each
  return (frame, take) =>
    code.each(frame, (item) => ((frame.run.at = argument.at), take(plain(convertItem(item, type, what), type))))
}

class BuiltinCall implements Call {
  readonly run: Run
  readonly context: StaticContext
  readonly focus: Call['focus']
  readonly #program: Program

  constructor(run: Run, context: StaticContext, program: Program, focus: Call['focus']) {
    this.run = run
    this.context = context
    this.focus = focus
    this.#program = program
  }

  functionNamed(name: QName, arity: number): FunctionItem | undefined {
    const declared = this.#program.module.functions.get(functionKey(name, arity))
    if (declared) return this.#program.functionOf(declared).itemIn(this.run)
    const builtin = builtinNamed(name, arity)
    return builtin && itemOf(builtin, arity, this)
  }
}

function builtinCall({ at, operands, builtin, context, focus }: Of<'builtinCall'>, scope: Scope): Code {
  const args = operands.map((operand, i) => argumentOf(builtin, i, operand, scope, at))
  const { program } = scope
  const callWith = (frame: Frame, found?: Call['focus']): Maybe<Result> =>
    after(
      mapAll(args, (argument) => argument(frame)),
      (values) => {
        frame.run.at = at
        return builtin.run(values as never, new BuiltinCall(frame.run, context, program, found))
      },
    )
  const focusOf = focus && focusReader(focus, scope)
  const invoke = focusOf
    ? (frame: Frame): Maybe<Result> => after(focusOf(frame), (found) => callWith(frame, found))
    : callWith
  return {
    all: (frame) => after(invoke(frame), sequenceOfResult),
    each: (frame, take, skip) => after(invoke(frame), (result) => give(result, take, skip)),
    test: (frame) =>
      after(invoke(frame), (result) =>
        typeof result === 'boolean'
          ? result
          : after(
              startOf((take) => give(result, take)),
              (items) => truthAt(frame, at, items),
            ),
      ),
  }
}

function give(result: Result, take: Take, skip?: Skip): Maybe<boolean> {
  if (result === undefined) return false
  if (typeof result === 'function') return result(take, skip)
  return isSequence(result) ? forEach(result, take, skip) : take(charged(result))
}

function argumentOf(
  builtin: Builtin,
  index: number,
  argument: Expression,
  scope: Scope,
  at: number,
): (frame: Frame) => Maybe<unknown> {
  if (isLazy(builtin, index)) {
    const each = lazyArgument(builtin, index, argument, scope)
    return (frame) => (take: Take, skip?: Skip) => each(frame, take, skip)
  }
  const { type, what, code } = parameterOf(builtin, index, argument, scope)
  return (frame) =>
    after(code.all(frame), (items) => {
      frame.run.at = at
      if (items.length === 1 && type.max === 1) return plain(convertItem(items[0] as Item, type, what), type)
      return unwrapped(convertAtomized(items, type, what), type)
    })
}

function parameterOf(
  builtin: Builtin,
  index: number,
  argument: Expression,
  scope: Scope,
): { type: SequenceType; what: string; code: Code } {
  const type = signatureOf(builtin, Math.min(index, builtin.parameters.length) + 1).parameters.at(-1) ?? ANY_SEQUENCE
  const isAtomized = type.item.kind === 'atomic' && !isAtomicShape(shapeOf(argument))
  const code = scope.compile(isAtomized ? atomized(argument) : argument, {
    ignoresOrder: index === 0 && builtin.ignoresOrder,
  })
  return { type, what: `argument ${index + 1} of ${String(builtin.name)}`, code }
}

function builtinReference({ at, builtin, arity, context, focus }: Of<'builtinReference'>, scope: Scope): Code {
  const focusOf = focus && focusReader(focus, scope)
  return fromAll(at, (frame) =>
    after(focusOf?.(frame), (found) => [
      itemOf(builtin, arity, new BuiltinCall(frame.run, context, scope.program, found)),
    ]),
  )
}

function itemOf(builtin: Builtin, arity: number, call: Call): FunctionItem {
  const takesFocus = (builtin.focus === 'item' || builtin.focus === 'string') && arity < builtin.parameters.length
  const { parameters } = signatureOf(builtin, takesFocus ? arity + 1 : arity)
  const complete = (args: readonly Sequence[]): Maybe<readonly Sequence[]> => {
    if (!takesFocus) return args
    const item = call.focus?.item ?? fail('XPDY0002', `${String(builtin.name)} needs a context item`)
    return after(builtin.focus === 'string' ? stringOf(item) : item, (last) => [...args, [last]])
  }
  const run = (args: readonly Sequence[]): Maybe<Result> => {
    const values = args.map((items, i) => {
      const value = unwrapped(items, parameters[i] ?? ANY_SEQUENCE)
      return isLazy(builtin, i) ? streamOf(value as Sequence) : value
    })
    return builtin.run(values as never, call)
  }
  const invoke = (args: readonly Sequence[]): Maybe<Sequence> => {
    const converted = after(complete(args), (all) => convertAll(all, parameters, String(builtin.name)))
    return after(after(converted, run), sequenceOfResult)
  }
  return new Closure(signatureOf(builtin, arity), invoke, builtin.name)
}

/** A function may be named where there is no context item. It then fails only if it is called and needs one. */
function focusReader(focus: Focus, scope: Scope): (frame: Frame) => Maybe<Call['focus']> {
  const parts = scope.compileAll([focus.item, focus.position, focus.size].map((variable) => reference(variable, 0)))
  return (frame) =>
    rescue<Call['focus']>(
      () =>
        after(
          mapAll(parts, (part) => part.all(frame)),
          (values) => {
            const [item, position, size] = values.flat() as [Item, Item, Item]
            return { item, position, size }
          },
        ),
      (error) => {
        if (error instanceof XQueryError && error.code.local === 'XPDY0002') return undefined
        throw error
      },
    )
}

function unwrapped(items: Sequence, type: SequenceType): Item | Sequence | undefined {
  const values = type.item.kind === 'atomic' ? items.map((item) => plain(item, type)) : items
  return type.max === 1 ? values[0] : values
}

function plain(item: Item, { item: wanted }: SequenceType): Item {
  if (typeof item === 'string') return charged(item)
  return item instanceof Restricted && wanted.kind === 'atomic' && wanted.type !== ANY_ATOMIC ? item.value : item
}

function charged(item: Item): Item {
  if (typeof item === 'string' && item.length > CHARS_PER_STEP) {
    checkStringLength(item.length)
    spend(Math.floor(item.length / CHARS_PER_STEP))
  }
  return item
}

function isSequence(result: Item | Sequence): result is Sequence {
  return Array.isArray(result)
}
