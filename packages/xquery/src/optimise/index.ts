/** Prepares a parsed query for the compiler. No rewrite changes a result, though one may spare an error. */
import type { DeclaredFunction, Expression } from '../syntax/expression.ts'
import type { Module } from '../syntax/module.ts'
import { withCaches } from './loops.ts'
import { setShape, shapeOf, shapeOfType } from './shape.ts'
import { simplify } from './simplify.ts'
import { hasOwnEffects } from './variables.ts'

/** The globals and the functions are changed in place. */
export function optimise(module: Module): Module {
  followCalls([...module.functions.values()])
  for (const variable of module.globals) {
    const { global } = variable
    if (global?.value) global.value = withCaches(simplify(global.value))
    if (global?.value && global.inputName === undefined) setShape(variable, shapeOf(global.value))
  }
  for (const declared of module.functions.values()) {
    const { parameters, signature } = declared.definition
    for (const [i, type] of signature.parameters.entries())
      if (parameters[i]) setShape(parameters[i], shapeOfType(type))
    declared.body = withCaches(simplify(declared.body), parameters)
  }
  return { ...module, body: withCaches(simplify(module.body)) }
}

function followCalls(functions: readonly DeclaredFunction[]): void {
  const contents = new Map(functions.map((declared) => [declared, contentsOf(declared.body)]))
  for (const declared of functions) {
    const reached = new Set(contents.get(declared)?.callees)
    for (const callee of reached) for (const next of contents.get(callee)?.callees ?? []) reached.add(next)
    const all = [declared, ...reached].map((one) => contents.get(one))
    declared.makesNodes = all.some((content) => content?.hasEffects)
    declared.isRecursive = reached.has(declared)
  }
}

function contentsOf(body: Expression): { callees: DeclaredFunction[]; hasEffects: boolean } {
  const contents = { callees: [] as DeclaredFunction[], hasEffects: false }
  const pending = [body]
  for (let next = pending.pop(); next; next = pending.pop()) {
    if (next.kind === 'declaredCall') contents.callees.push(next.declared)
    else contents.hasEffects ||= hasOwnEffects(next)
    for (const operand of next.operands) pending.push(operand)
  }
  return contents
}
