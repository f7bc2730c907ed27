/** Gives the variables of one function, or of the query's body, their slots. */
import type { Run } from '../runtime/run.ts'
import type { Expression, Variable } from '../syntax/expression.ts'
import { EMPTY, type Item, type Sequence } from '../values/item.ts'
import type { Code, Frame, Hints } from './code.ts'
import type { Program } from './program.ts'

export class Scope {
  readonly program: Program
  readonly #slots = new Map<Variable, number>()
  readonly #blank: Frame['slots'] = []

  constructor(program: Program) {
    this.program = program
  }

  compile(expression: Expression, hints: Hints = {}): Code {
    return this.program.compile(expression, this, hints)
  }

  compileAll(expressions: readonly Expression[]): Code[] {
    return expressions.map((expression) => this.compile(expression))
  }

  compileTest(expression: Expression): Code['test'] {
    return this.compile(expression, { ignoresOrder: true }).test
  }

  slotOf(variable: Variable): number {
    const slot = this.#slots.get(variable) ?? this.#blank.push(EMPTY) - 1
    this.#slots.set(variable, slot)
    return slot
  }

  /** Makes a function that gives each of the variables the value in its place, counting from `from`. */
  binder(variables: readonly Variable[]): (frame: Frame, values: readonly Sequence[], from?: number) => void {
    const places = variables.map((variable) => ({ slot: this.slotOf(variable), isItem: variable.isItem }))
    return ({ slots }, values, from = 0) => {
      let next = from
      for (const { slot, isItem } of places) {
        const value = values[next++] ?? EMPTY
        slots[slot] = isItem ? (value[0] as Item) : value
      }
    }
  }

  newFrame(run: Run): Frame {
    return { run, slots: this.#blank.slice() }
  }
}
