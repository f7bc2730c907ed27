/** Finds the counts, sums and the like after a `group by` that can be kept as running totals, so that no group is held. */
import { FN_URI, QName } from '../atomic/qname.ts'
import { builtinNamed } from '../library/index.ts'
import { mapOperands, newVariable, reference } from '../syntax/expression.ts'
import type { Clause, Expression, Of, Total, Variable } from '../syntax/expression.ts'
import { DEFAULT_CONTEXT } from '../syntax/static-context.ts'
import { goesDown, goesOnly, isAtomicShape, isDisjoint, isPositional, shapeOf, type Move } from './shape.ts'
import { hasEffects, usesAny, usesOf, variablesOf } from './variables.ts'

type Steps = (move: Move) => boolean

/** The same FLWOR expression, with the aggregates of its last `group by` moved into that clause. */
export function withAggregates(clauses: readonly Clause[], result: Expression): [readonly Clause[], Expression] {
  const index = clauses.findLastIndex(({ kind }) => kind === 'groupBy')
  const grouping = clauses[index]
  if (grouping?.kind !== 'groupBy') return [clauses, result]
  const { grouped } = grouping
  const [before, own] = [clauses.slice(0, index), clauses.flatMap(variablesOf)]
  const totals: Total[] = []

  const inWhole = (whole: Expression): Expression => {
    const isFromOutside = (variable: Variable): boolean => usesOf(whole).has(variable) && !own.includes(variable)
    const replace = (expression: Expression): Expression => {
      const call = asAggregate(expression)
      const [addend] = call?.operands ?? []
      const [group, other] =
        addend && !hasEffects(addend) ? [...usesOf(addend).keys()].filter((used) => !isFromOutside(used)) : []
      const from = group && !other ? grouped.get(group) : undefined
      if (!call || !addend || !group || !from || !distributes(addend, group, distinctSteps(from, before))) {
        return usesAny(expression, [...grouped.keys()]) ? mapOperands(expression, replace) : expression
      }
      const variable = newVariable(String(call.builtin.name), true)
      totals.push({ aggregate: { variable, builtin: call.builtin, context: call.context }, addend })
      return { kind: 'dynamicCall', at: call.at, operands: [reference(variable, call.at)], gaps: [] }
    }
    return replace(whole)
  }
  const later = clauses.slice(index + 1).map((clause) => mapOperands(clause, inWhole))
  return [[...before, { ...grouping, totals }, ...later], inWhole(result)]
}

function asAggregate(expression: Expression): Of<'builtinCall'> | undefined {
  if (expression.kind === 'builtinCall') {
    const { builtin, operands } = expression
    // The steps of a path sort their nodes, which would change the first one.
    const isInOrder = !builtin.isSubsequence || operands[0]?.kind === 'variable'
    return builtin.accumulator && operands.length === 1 && isInOrder ? expression : undefined
  }
  if (expression.kind !== 'filter') return undefined
  const [source, predicate] = expression.operands
  const builtin = builtinNamed(new QName(FN_URI, 'head'), 1)
  if (!builtin || predicate.kind !== 'literal' || predicate.value.length > 1 || predicate.value[0] !== 1n)
    return undefined
  return asAggregate({ kind: 'builtinCall', at: expression.at, operands: [source], builtin, context: DEFAULT_CONTEXT })
}

/** Whether its items for a whole group are those for each of the tuples, together. */
function distributes(expression: Expression, group: Variable, steps: Steps | undefined): boolean {
  const [source, body] = expression.operands
  if (!source) return expression.kind === 'variable' && expression.variable === group
  if (body && usesOf(body).has(group)) return false
  // A path drops repeats, so no two tuples may lead to one node.
  const givesDistinctNodes = (part: Expression): boolean => steps !== undefined && goesOnly(part, group, steps)
  switch (expression.kind) {
    case 'atomize':
      return distributes(source, group, steps)
    case 'filter':
      return !isPositional(expression) && distributes(source, group, steps)
    case 'for': {
      const places = [expression.position, expression.size].filter((variable) => variable !== undefined)
      return !expression.allowsEmpty && !usesAny(expression.operands[1], places) && distributes(source, group, steps)
    }
    case 'step':
      return givesDistinctNodes(expression) && distributes(source, group, steps)
    case 'path':
      if (usesAny(expression.operands[1], [expression.focus.position, expression.focus.size])) return false
      if (!givesDistinctNodes(isAtomicShape(shapeOf(expression)) ? source : expression)) return false
      return distributes(source, group, steps)
    default:
      return false
  }
}

/** The steps from `variable` by which no two tuples can reach one node. Undefined if it may itself be one node twice. */
function distinctSteps(variable: Variable, clauses: readonly Clause[]): Steps | undefined {
  let last: Variable | undefined
  let isApart = true
  for (const clause of clauses) {
    if (clause.kind === 'window' || clause.kind === 'groupBy') return undefined
    if (clause.kind !== 'for') continue
    const [source] = clause.operands
    if (shapeOf(source).order === 'any' || (last && !goesOnly(source, last, isOneLevel))) return undefined
    isApart &&= isDisjoint(shapeOf(source))
    last = clause.item
  }
  if (last !== variable) return undefined
  return isApart ? goesDown : isOneLevel
}

/** The sides of a union must go equally far down: by `b | a/b`, an `a` and its parent reach the same node. */
function isOneLevel(move: Move): boolean {
  if (move.kind === 'step') return move.axis === 'child' || move.axis === 'attribute'
  return move.operands.every(
    (side) => side.kind === 'set' || (side.kind === 'step' && side.operands[0].kind === 'variable'),
  )
}
