/** A whole query, compiled. It keeps nothing of a run, so it can be run again, and many times at once. */
import type { Run } from '../runtime/run.ts'
import type { Maybe } from '../runtime/wait.ts'
import type { DeclaredFunction, Expression, Global, Kind, Of, Variable } from '../syntax/expression.ts'
import type { Module } from '../syntax/module.ts'
import type { Sequence } from '../values/item.ts'
import { BUILTINS } from './builtins.ts'
import { CACHES } from './caches.ts'
import type { Code, Hints } from './code.ts'
import { COLLECTIONS } from './collections.ts'
import { COMPARISONS } from './comparisons.ts'
import { CONSTRUCTORS } from './constructors.ts'
import { CONTROL } from './control.ts'
import { FILTERS } from './filters.ts'
import { compileFunction, FUNCTIONS, type CompiledFunction } from './functions.ts'
import { compileGlobal } from './globals.ts'
import { OPERATORS } from './operators.ts'
import { PATHS } from './paths.ts'
import { Scope } from './scope.ts'
import { TUPLES } from './tuples.ts'
import { TYPES } from './types.ts'
import { UPDATES } from './updates.ts'
import { WINDOWS } from './windows.ts'

export type Compilers<K extends Kind> = { readonly [P in K]: (expression: Of<P>, scope: Scope, hints: Hints) => Code }

const COMPILERS: Compilers<Exclude<Kind, 'flwor'>> = {
  ...BUILTINS,
  ...CACHES,
  ...COLLECTIONS,
  ...COMPARISONS,
  ...CONSTRUCTORS,
  ...CONTROL,
  ...FILTERS,
  ...FUNCTIONS,
  ...OPERATORS,
  ...PATHS,
  ...TUPLES,
  ...TYPES,
  ...UPDATES,
  ...WINDOWS,
}

export type Evaluator = (run: Run) => Maybe<Sequence>

export class Program {
  readonly module: Module
  readonly evaluate: Evaluator
  readonly #functions = new Map<DeclaredFunction, CompiledFunction>()
  readonly #globals = new Map<Variable, Evaluator>()
  #memorySize = 0

  constructor(module: Module) {
    this.module = module
    this.evaluate = this.evaluatorOf(module.body)
  }

  compile(expression: Expression, scope: Scope, hints: Hints): Code {
    const compiler = (COMPILERS as Compilers<Kind>)[expression.kind] as Compilers<Kind>['literal']
    return compiler(expression as Of<'literal'>, scope, hints)
  }

  /** A place in `run.memory`. */
  reserveMemory(): number {
    return this.#memorySize++
  }

  /** It is compiled when it is first called, since it may call itself. */
  functionOf(declared: DeclaredFunction): CompiledFunction {
    const compiled =
      this.#functions.get(declared) ?? compileFunction(declared.definition, declared.body, new Scope(this))
    this.#functions.set(declared, compiled)
    return compiled
  }

  globalOf(variable: Variable, global: Global): Evaluator {
    const read = this.#globals.get(variable) ?? compileGlobal(variable, global, this)
    this.#globals.set(variable, read)
    return read
  }

  evaluatorOf(expression: Expression): Evaluator {
    const scope = new Scope(this)
    const { all } = scope.compile(expression)
    return (run) => all(scope.newFrame(run))
  }
}
