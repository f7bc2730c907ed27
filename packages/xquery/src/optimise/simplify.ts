/** Rewrites a tree from the bottom up, and notes the shape of each variable on the way down. */
import { CODEPOINT } from '../atomic/collation.ts'
import { atomized, mapOperands } from '../syntax/expression.ts'
import type { Clause, Expression, Focus, Variable } from '../syntax/expression.ts'
import { letOf, nested } from './flwor.ts'
import { withAggregates } from './grouping.ts'
import { simplifyPath, simplifyStep } from './paths.ts'
import { isAtomicShape, setShape, shapeOf, shapeOfVariable } from './shape.ts'

export function simplify(expression: Expression): Expression {
  if (expression.kind === 'flwor') {
    const clauses = expression.clauses.map(simplifyClause)
    return nested(...withAggregates(clauses, simplify(expression.operands.at(-1) as Expression)))
  }
  return rewrite(
    mapOperands(expression, (operand, i) => {
      const simpler = simplify(operand)
      if (i === 0) noteSource(expression, simpler)
      return simpler
    }),
  )
}

function simplifyClause(clause: Clause): Clause {
  const simpler = mapOperands(clause, simplify)
  if (simpler.kind === 'for' || simpler.kind === 'let') noteSource(simpler, simpler.operands[0])
  if (simpler.kind === 'groupBy') {
    for (const [to, from] of simpler.grouped) setShape(to, { ...shapeOfVariable(from), order: 'any' })
  }
  return simpler
}

function noteSource(binder: Expression | Clause, source: Expression): void {
  const each = (item: Variable): void => setShape(item, { ...shapeOf(source), order: 'single' })
  const { position, size } = 'focus' in binder && binder.focus ? binder.focus : (binder as Partial<Focus>)
  for (const number of [position, size]) if (number) setShape(number, { items: 'atomics', order: 'single' })
  if (binder.kind === 'let') setShape(binder.variable, shapeOf(source))
  else if (binder.kind === 'for') each(binder.item)
  else if (binder.kind === 'filter') each(binder.focus.item)
  else if (binder.kind === 'path') setShape(binder.focus.item, { items: 'nodes', order: 'single' })
}

function rewrite(expression: Expression): Expression {
  switch (expression.kind) {
    case 'path':
      return simplifyPath(expression)
    case 'step':
      return simplifyStep(expression)
    case 'let':
      return letOf(expression.variable, ...expression.operands, expression.at)
    case 'atomize':
      return isAtomicShape(shapeOf(expression.operands[0])) ? expression.operands[0] : expression
    case 'sequence': {
      const parts = expression.operands.map((operand) => (operand.kind === 'literal' ? operand.value : undefined))
      if (!parts.every((part) => part !== undefined)) return expression
      return { kind: 'literal', at: expression.at, operands: [], value: parts.flat() }
    }
    case 'builtinCall': {
      const { operands, builtin, context } = expression
      const [first] = operands
      if (first && String(builtin.name) === 'fn:data') return rewrite(atomized(first))
      const isOnNode =
        first && shapeOf(first).items === 'nodes' && operands.length === 2 && context.collation === CODEPOINT
      return isOnNode && builtin.onNode ? { ...expression, builtin: builtin.onNode } : expression
    }
    default:
      return expression
  }
}
