/** Global variables and the context item. Each is evaluated when it is first used. */
import { fail, XQueryError } from '../error.ts'
import type { Run } from '../runtime/run.ts'
import { after, rescue, type Maybe } from '../runtime/wait.ts'
import type { Global, Variable } from '../syntax/expression.ts'
import { convert, mismatch } from '../values/convert.ts'
import { isInstance } from '../values/instance-of.ts'
import type { Sequence } from '../values/item.ts'
import type { Evaluator, Program } from './program.ts'

const BEING_EVALUATED = Symbol('being evaluated')

export function compileGlobal({ name }: Variable, { inputName, type, value }: Global, program: Program): Evaluator {
  const place = program.reserveMemory()
  let initializer: Evaluator | undefined

  const evaluate = (run: Run): Maybe<Sequence> => {
    const given = inputOf(run, inputName)
    if (given) return type ? convert(given, type, name) : given
    if (!value) fail('XPDY0002', `${name} has no value`)
    return rescue(
      () => {
        run.memory[place] = BEING_EVALUATED
        initializer ??= program.evaluatorOf(value)
        return after(initializer(run), (items) => {
          run.at = value.at
          return !type || isInstance(items, type) ? items : mismatch(items, type, name)
        })
      },
      (error) => {
        run.memory[place] = undefined
        if (error instanceof XQueryError) error.isCatchable = false
        throw error
      },
    )
  }
  return (run) => {
    const kept = run.memory[place]
    if (kept === BEING_EVALUATED) fail('XQDY0054', `${name} depends on itself`)
    return (kept as Sequence | undefined) ?? after(evaluate(run), (items) => (run.memory[place] = items))
  }
}

function inputOf({ inputs: { contextItem, variables } }: Run, inputName: string | undefined): Sequence | undefined {
  if (inputName === '.') return contextItem === undefined ? undefined : [contextItem]
  return inputName === undefined ? undefined : variables?.get(inputName)
}
