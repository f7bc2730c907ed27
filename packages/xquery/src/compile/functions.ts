/** Functions that a query defines, and calls of functions that are values. */
import { fail } from '../error.ts'
import { usesOf } from '../optimise/variables.ts'
import type { Run } from '../runtime/run.ts'
import { after, mapAll, type Maybe } from '../runtime/wait.ts'
import type { Expression, FunctionDefinition, Of } from '../syntax/expression.ts'
import { invokeUpdating, UpdatingFunction, wrapped } from '../update/function.ts'
import { eachAtomic } from '../values/atomize.ts'
import { convert, convertItem } from '../values/convert.ts'
import { Closure, FunctionItem } from '../values/function.ts'
import { describe, EMPTY, type Item, type Sequence } from '../values/item.ts'
import { ANY_SEQUENCE, isAnySequence } from '../values/sequence-type.ts'
import { fromAll, fromEach, type Code, type Frame } from './code.ts'
import type { Compilers } from './program.ts'
import { Scope } from './scope.ts'

export interface CompiledFunction {
  /** `outer` is a frame with the variables that an inline function has captured. */
  call(run: Run, args: readonly Sequence[], outer?: Frame): Maybe<Sequence>
  /** Only for a result of any length, and a function that does not call itself. */
  stream(
    run: Run,
    args: readonly Sequence[],
    ...consumer: [Parameters<Code['each']>[1], Parameters<Code['each']>[2]]
  ): Maybe<boolean>
  itemIn(run: Run, outer?: Frame): FunctionItem
}

export const FUNCTIONS: Compilers<'declaredCall' | 'declaredReference' | 'inlineFunction' | 'dynamicCall'> = {
  declaredCall,
  declaredReference: ({ at, declared }, { program }) =>
    fromAll(at, ({ run }) => [program.functionOf(declared).itemIn(run)]),
  inlineFunction,
  dynamicCall,
}

export function compileFunction(
  definition: FunctionDefinition,
  expression: Expression,
  scope: Scope,
): CompiledFunction {
  const { name, parameters, signature } = definition
  const [bind, body] = [scope.binder(parameters), scope.compile(expression)]
  const called = name ? String(name) : 'a function'
  const roles = parameters.map((parameter) => `${parameter.name} of ${called}`)
  const [resultType, resultRole] = [signature.result, `the result of ${called}`]

  const frameFor = (run: Run, args: readonly Sequence[], outer: Frame | undefined): Maybe<Frame> => {
    let i = -1
    const converted = mapAll(args, (items) => convert(items, signature.parameters[++i] ?? ANY_SEQUENCE, roles[i] ?? ''))
    return after(converted, (values) => {
      const frame = outer ? { run, slots: outer.slots.slice() } : scope.newFrame(run)
      bind(frame, values)
      return frame
    })
  }
  const call: CompiledFunction['call'] = (run, args, outer) =>
    after(frameFor(run, args, outer), (frame) =>
      after(
        run.call(() => body.all(frame)),
        (items) => ((run.at = expression.at), convert(items, resultType, resultRole)),
      ),
    )
  return {
    call,
    itemIn: (run, outer) =>
      new (definition.isUpdating ? UpdatingFunction : Closure)(signature, (args) => call(run, args, outer), name),
    stream: (run, args, take, skip) =>
      after(frameFor(run, args, undefined), (frame) => {
        if (isAnySequence(resultType)) return body.each(frame, take, skip)
        const give = (item: Item): Maybe<boolean> => (
          (run.at = expression.at),
          take(convertItem(item, resultType, resultRole))
        )
        return body.each(frame, resultType.item.kind === 'atomic' ? (item) => eachAtomic(item, give) : give)
      }),
  }
}

function declaredCall({ at, operands, declared }: Of<'declaredCall'>, scope: Scope): Code {
  const args = scope.compileAll(operands)
  let callee: CompiledFunction | undefined
  const prepared = <T>(frame: Frame, use: (compiled: CompiledFunction, values: Sequence[]) => Maybe<T>): Maybe<T> =>
    after(
      mapAll(args, (argument) => argument.all(frame)),
      (values) => {
        frame.run.at = at
        return use((callee ??= scope.program.functionOf(declared)), values)
      },
    )
  const whole = fromAll(at, (frame) => prepared(frame, (compiled, values) => compiled.call(frame.run, values)))
  const { min, max } = declared.definition.signature.result
  if (declared.isRecursive || min > 0 || max < Infinity) return whole
  const lazy = fromEach(at, (frame, take, skip) =>
    prepared(frame, (compiled, values) => compiled.stream(frame.run, values, take, skip)),
  )
  return { ...lazy, all: whole.all }
}

function inlineFunction(expression: Of<'inlineFunction'>, scope: Scope): Code {
  const inner = new Scope(scope.program)
  const compiled = compileFunction(expression.definition, expression.operands[0], inner)
  const captured = Array.from(
    usesOf(expression).keys(),
    (variable) => [inner.slotOf(variable), scope.slotOf(variable)] as const,
  )
  return fromAll(expression.at, ({ run, slots }) => {
    const outer = inner.newFrame(run)
    for (const [to, from] of captured) outer.slots[to] = slots[from] ?? EMPTY
    return [compiled.itemIn(run, outer)]
  })
}

function dynamicCall({ at, operands, gaps, isUpdating }: Of<'dynamicCall'>, scope: Scope): Code {
  const parts = scope.compileAll(operands)
  const arity = operands.length - 1 + gaps.length
  return fromAll(at, (frame) =>
    after(
      mapAll(parts, (part) => part.all(frame)),
      ([callees = EMPTY, ...args]) => {
        const [callee] = callees
        if (callees.length !== 1 || !(callee instanceof FunctionItem))
          fail('XPTY0004', `${describe(callees)} cannot be called`, at)
        if (callee.arity !== arity)
          fail('XPTY0004', `${callee.description} of arity ${callee.arity} cannot take ${arity} arguments`, at)
        frame.run.at = at
        if (isUpdating) return invokeUpdating(callee, args, at)
        return gaps.length === 0 ? callee.invoke(args) : partial(callee, args, gaps)
      },
    ),
  )
}

function partial(callee: FunctionItem, given: readonly Sequence[], gaps: readonly number[]): Maybe<Sequence> {
  const { parameters, result } = callee.signature
  const types = parameters.filter((_, i) => !gaps.includes(i))
  let next = 0
  return after(
    mapAll(given, (items) => convert(items, types[next++] ?? ANY_SEQUENCE, 'an argument')),
    (fixed) => [
      wrapped(callee, { parameters: parameters.filter((_, i) => gaps.includes(i)), result }, (call) => (args) => {
        const all = [...fixed]
        for (const [i, gap] of gaps.entries()) all.splice(gap, 0, args[i] ?? EMPTY)
        return call(all)
      }),
    ],
  )
}
