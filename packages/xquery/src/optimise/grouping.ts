/** Finds the counts, sums and the like after a `group by` that can be kept as running totals, so that no group is held. */
import { FN_URI, QName } from '../atomic/qname.ts'
import { builtinNamed } from '../library/index.ts'
import { mapOperands, newVariable, reference } from '../syntax/expression.ts'
import type { Aggregate, Clause, Expression, Of, Variable } from '../syntax/expression.ts'
import { DEFAULT_CONTEXT } from '../syntax/static-context.ts'
import { goesOnly, isAtomicShape, isPositional, shapeOf } from './shape.ts'
import { hasEffects, usesAny, usesOf } from './variables.ts'

interface Grouping {
  readonly body: Expression
  readonly aggregates: readonly Aggregate[]
  /** For each aggregate, its argument. It is evaluated for each tuple, with that tuple's share of the group. */
  readonly addends: readonly Expression[]
}

export function withAggregates(
  body: Expression,
  grouped: ReadonlyMap<Variable, Variable>,
  before: readonly Clause[],
): Grouping {
  const aggregates: Aggregate[] = []
  const addends: Expression[] = []
  const distinct = distinctNodeIn(before)
  const replace = (expression: Expression): Expression => {
    const call = asAggregate(expression)
    const [addend] = call?.operands ?? []
    const [group, other] = addend && !hasEffects(addend) ? usesOf(addend).keys() : []
    if (
      !call ||
      !addend ||
      !group ||
      other ||
      !grouped.has(group) ||
      !distributes(addend, group, grouped.get(group) === distinct)
    ) {
      return usesAny(expression, [...grouped.keys()]) ? mapOperands(expression, replace) : expression
    }
    const variable = newVariable(String(call.builtin.name), true)
    aggregates.push({ variable, builtin: call.builtin, context: call.context })
    addends.push(addend)
    return { kind: 'dynamicCall', at: call.at, operands: [reference(variable, call.at)], gaps: [] }
  }
  return { body: replace(body), aggregates, addends }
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
  if (!builtin || predicate.kind !== 'literal' || predicate.value[0] !== 1n) return undefined
  return asAggregate({ kind: 'builtinCall', at: expression.at, operands: [source], builtin, context: DEFAULT_CONTEXT })
}

/** Whether its items for a whole group are those for each of the tuples, together. */
function distributes(expression: Expression, group: Variable, isDistinct: boolean): boolean {
  const [source, body] = expression.operands
  if (!source) return expression.kind === 'variable'
  if (body && usesOf(body).has(group)) return false
  // A path drops repeats, so no two tuples may lead to one node.
  const givesDistinctNodes = (part: Expression): boolean => isDistinct && goesOnly(part, group, isOneLevel)
  switch (expression.kind) {
    case 'atomize':
      return distributes(source, group, isDistinct)
    case 'filter':
      return !isPositional(expression) && distributes(source, group, isDistinct)
    case 'for': {
      const places = [expression.position, expression.size].filter((variable) => variable !== undefined)
      return (
        !expression.allowsEmpty && !usesAny(expression.operands[1], places) && distributes(source, group, isDistinct)
      )
    }
    case 'step':
      return givesDistinctNodes(expression) && distributes(source, group, isDistinct)
    case 'path':
      if (usesAny(expression.operands[1], [expression.focus.position, expression.focus.size])) return false
      if (!givesDistinctNodes(isAtomicShape(shapeOf(expression)) ? source : expression)) return false
      return distributes(source, group, isDistinct)
    default:
      return false
  }
}

/** The variable, if there is one, that is a different node in each tuple. */
function distinctNodeIn(clauses: readonly Clause[]): Variable | undefined {
  let distinct: Variable | undefined
  for (const clause of clauses) {
    if (clause.kind === 'window' || clause.kind === 'groupBy') return undefined
    if (clause.kind !== 'for') continue
    const [source] = clause.operands
    if (shapeOf(source).order === 'any' || (distinct && !goesOnly(source, distinct, isOneLevel))) return undefined
    distinct = clause.item
  }
  return distinct
}

function isOneLevel({ axis }: Of<'step'>): boolean {
  return axis === 'child' || axis === 'attribute'
}
