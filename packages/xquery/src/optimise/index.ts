/** Prepares a parsed query for the compiler. No rewrite changes a result, though one may spare an error. */
import { groupBy } from '@shoal/core'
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

/** A function that calls a recursive one counts as recursive too. */
function followCalls(functions: readonly DeclaredFunction[]): void {
  const contents = new Map(functions.map((declared) => [declared, contentsOf(declared.body)]))
  const calls = functions.flatMap((caller) => contents.get(caller)?.callees.map((callee) => ({ caller, callee })) ?? [])
  const callsOf = groupBy(calls, ({ callee }) => callee)

  const makers = new Set(functions.filter((declared) => contents.get(declared)?.hasEffects))
  for (const maker of makers) for (const { caller } of callsOf.get(maker) ?? []) makers.add(caller)

  const openCalls = new Map(Array.from(contents, ([declared, { callees }]) => [declared, callees.length]))
  const ending = new Set(functions.filter((declared) => openCalls.get(declared) === 0))
  for (const callee of ending) {
    for (const { caller } of callsOf.get(callee) ?? []) {
      const left = (openCalls.get(caller) ?? 0) - 1
      openCalls.set(caller, left)
      if (left === 0) ending.add(caller)
    }
  }
  for (const declared of functions) {
    declared.makesNodes = makers.has(declared)
    declared.isRecursive = !ending.has(declared)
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
