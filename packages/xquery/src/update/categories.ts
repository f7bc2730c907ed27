/** The static rules on where an update may stand. They speak of the query as it is written, before it is optimised. */
import { fail } from '../error.ts'
import type { Expression, FunctionDefinition } from '../syntax/expression.ts'
import type { Module } from '../syntax/module.ts'

/** A vacuous expression gives neither values nor updates, so it may stand for either. */
type Category = 'simple' | 'updating' | 'vacuous'

const ALWAYS_FAILING = ['fn:error', 'fn:put']

/** Checks that updates stand only where they may, and says whether the body is one. */
export function isUpdating({ body, globals, functions }: Module): boolean {
  for (const { global } of globals) if (global?.value) checkSimple([global.value])
  for (const declared of functions.values()) checkFunction(declared.definition, declared.body)
  return categoryOf(body) === 'updating'
}

function categoryOf(expression: Expression): Category {
  const operands: readonly Expression[] = expression.operands
  switch (expression.kind) {
    case 'sequence':
    case 'try':
      return commonCategory(operands)
    case 'if':
    case 'for':
    case 'let':
      checkSimple(operands.slice(0, 1))
      return commonCategory(operands.slice(1))
    case 'flwor':
      checkSimple(operands.slice(0, -1))
      return commonCategory(operands.slice(-1))
    case 'copy':
      checkSimple(operands.slice(0, -2))
      checkUpdating(operands.at(-2) as Expression, 'what modifies a copy')
      return commonCategory(operands.slice(-1))
    case 'inlineFunction':
      checkFunction(expression.definition, expression.operands[0])
      return 'simple'
    default:
      checkSimple(operands)
      return ownCategory(expression)
  }
}

function ownCategory(expression: Expression): Category {
  switch (expression.kind) {
    case 'update':
      return 'updating'
    case 'declaredCall':
      return expression.declared.definition.isUpdating ? 'updating' : 'simple'
    case 'dynamicCall':
      return expression.isUpdating ? 'updating' : 'simple'
    case 'literal':
      return expression.value.length === 0 ? 'vacuous' : 'simple'
    case 'builtinCall':
      return ALWAYS_FAILING.includes(String(expression.builtin.name)) ? 'vacuous' : 'simple'
    default:
      return 'simple'
  }
}

function commonCategory(branches: readonly Expression[]): Category {
  const categories = branches.map(categoryOf)
  const simple = branches[categories.indexOf('simple')]
  if (!categories.includes('updating')) return simple ? 'simple' : 'vacuous'
  if (simple) fail('XUST0001', 'an update cannot also give values, as this part does', simple.at)
  return 'updating'
}

function checkFunction({ name, isUpdating: isMarked }: FunctionDefinition, body: Expression): void {
  const called = name ? String(name) : 'the function'
  if (isMarked) checkUpdating(body, `${called} is marked %updating, so its body`)
  else if (categoryOf(body) === 'updating') {
    fail('XUST0001', `${called} makes updates, so it must be marked %updating`, body.at)
  }
}

function checkSimple(operands: readonly Expression[]): void {
  for (const operand of operands) {
    if (categoryOf(operand) === 'updating') fail('XUST0001', 'an update stands where a value is needed', operand.at)
  }
}

function checkUpdating(expression: Expression, what: string): void {
  if (categoryOf(expression) === 'simple') fail('XUST0002', `${what} must be an update, or ()`, expression.at)
}
