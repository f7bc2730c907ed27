/** Which variables an expression depends on, and whether it may be evaluated more or less often than it is written. */
import { mapOperands, type Clause, type Expression, type Variable } from '../syntax/expression.ts'

/** 'root' says that only the tree of the variable's node matters. Global variables never change, and are left out. */
export type Uses = ReadonlyMap<Variable, 'value' | 'root'>

const MAX_LOOPS_REPEATED = 8
const NO_USES: Uses = new Map()
const knownUses = new WeakMap<Expression, Uses>()
const knownLoops = new WeakMap<Expression, number>()
const knownEffects = new WeakMap<Expression, boolean>()

export function usesOf(expression: Expression): Uses {
  const uses = knownUses.get(expression) ?? findUses(expression)
  knownUses.set(expression, uses)
  return uses
}

/** Whether it may make nodes or updates, so that one evaluation cannot stand for two. */
export function hasEffects(expression: Expression): boolean {
  const effects = knownEffects.get(expression) ?? (hasOwnEffects(expression) || expression.operands.some(hasEffects))
  knownEffects.set(expression, effects)
  return effects
}

/** Whether it may be evaluated twice in place of once. Each loop in it may do the same, so their depth is bounded. */
export function isRepeatable(expression: Expression): boolean {
  return !hasEffects(expression) && loopsIn(expression) <= MAX_LOOPS_REPEATED
}

export function hasOwnEffects(expression: Expression): boolean {
  if (expression.kind === 'declaredCall') return expression.declared.makesNodes
  if (expression.kind !== 'builtinCall') return ['construct', 'copy', 'update', 'dynamicCall'].includes(expression.kind)
  const { makesNodes = false, parameters } = expression.builtin
  return makesNodes || parameters.slice(0, expression.operands.length).some((type) => type.startsWith('function('))
}

/** The variables that an expression binds for its operands. */
export function boundBy(expression: Expression): readonly Variable[] {
  switch (expression.kind) {
    case 'for':
      return [expression.item, expression.position, expression.size].filter((variable) => variable !== undefined)
    case 'path':
    case 'filter':
      return Object.values(expression.focus)
    case 'indexed':
      return [expression.item]
    case 'let':
      return [expression.variable]
    case 'window':
      return [expression.window.variable, ...expression.window.start, ...expression.window.end]
    case 'orderBy':
      return expression.carried
    case 'count':
      return [expression.counter, ...expression.carried]
    case 'groupBy':
      return [...expression.carried, ...[...expression.keys, ...expression.aggregates].map(({ variable }) => variable)]
    case 'try':
    case 'copy':
      return expression.variables
    case 'inlineFunction':
      return expression.definition.parameters
    default:
      return []
  }
}

/** The variables that a clause binds for those after it. */
export function variablesOf(clause: Clause): Variable[] {
  switch (clause.kind) {
    case 'for':
      return clause.position ? [clause.item, clause.position] : [clause.item]
    case 'let':
    case 'count':
      return [clause.variable]
    case 'window':
      return [clause.window.variable, ...clause.window.start, ...clause.window.end]
    case 'groupBy':
      return [
        ...clause.grouped.keys(),
        ...[...clause.keys, ...clause.totals.map(({ aggregate }) => aggregate)].map(({ variable }) => variable),
      ]
    default:
      return []
  }
}

/** Whether an operand may be evaluated many times for one evaluation of the expression. */
export function isRepeated({ kind }: Expression, index: number): boolean {
  if (kind === 'inlineFunction') return true
  return (
    index > 0 && ['for', 'path', 'filter', 'window', 'orderBy', 'count', 'groupBy', 'indexed', 'lookup'].includes(kind)
  )
}

/** A use in a loop counts as Infinity. So does one in a `try`, which must not catch the errors of the value. */
export function countUses(expression: Expression, variable: Variable): number {
  if (!usesOf(expression).has(variable)) return 0
  if (expression.kind === 'variable') return 1
  return (expression.operands as readonly Expression[]).reduce((sum, operand, i) => {
    const count = countUses(operand, variable)
    return sum + (count > 0 && (isRepeated(expression, i) || expression.kind === 'try') ? Infinity : count)
  }, 0)
}

export function substitute(expression: Expression, variable: Variable, value: Expression): Expression {
  if (!usesOf(expression).has(variable)) return expression
  return expression.kind === 'variable'
    ? value
    : mapOperands(expression, (operand) => substitute(operand, variable, value))
}

export function usesAny(expression: Expression, variables: readonly Variable[]): boolean {
  return variables.some((variable) => usesOf(expression).has(variable))
}

function loopsIn(expression: Expression): number {
  const loops =
    knownLoops.get(expression) ??
    (expression.operands as readonly Expression[]).reduce((most, operand) => Math.max(most, loopsIn(operand)), 0) +
      Number(['for', 'path', 'filter', 'set'].includes(expression.kind))
  knownLoops.set(expression, loops)
  return loops
}

function findUses(expression: Expression): Uses {
  if (expression.kind === 'variable')
    return expression.variable.global ? NO_USES : new Map([[expression.variable, 'value']])
  const uses = new Map<Variable, 'value' | 'root'>()
  for (const operand of expression.operands) {
    const isRoot = expression.kind === 'root' && operand.kind === 'variable'
    for (const [variable, use] of usesOf(operand))
      if (uses.get(variable) !== 'value') uses.set(variable, isRoot ? 'root' : use)
  }
  if ((expression.kind === 'builtinCall' || expression.kind === 'builtinReference') && expression.focus) {
    for (const variable of Object.values<Variable>({ ...expression.focus }))
      if (!variable.global) uses.set(variable, 'value')
  }
  for (const variable of boundBy(expression)) uses.delete(variable)
  return uses.size === 0 ? NO_USES : uses
}
