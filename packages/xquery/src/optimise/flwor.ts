/**
 * Turns a FLWOR expression into nested loops. A clause that needs all the tuples, such as `order by`, gets them from
 * the clauses before it as one array each.
 */
import { literal, reference, type Clause, type Expression, type Variable } from '../syntax/expression.ts'
import { countUses, substitute, usesOf, variablesOf } from './variables.ts'

/** A chain of steps is cheaper to walk again than to hold, up to this many times. */
const MAX_WALKS = 4

export function nested(clauses: readonly Clause[], result: Expression): Expression {
  let body = result
  for (const [i, clause] of [...clauses.entries()].reverse()) {
    const { at } = clause
    switch (clause.kind) {
      case 'for': {
        const { item, position, allowsEmpty } = clause
        const isSame = body.kind === 'variable' && body.variable === item && !allowsEmpty
        body = isSame
          ? clause.operands[0]
          : { kind: 'for', at, operands: [clause.operands[0], body], item, position, allowsEmpty }
        break
      }
      case 'let':
        body = letOf(clause.variable, clause.operands[0], body, at)
        break
      case 'where':
        body = { kind: 'if', at, operands: [clause.operands[0], body, literal([], at)] }
        break
      case 'window':
        body = { ...clause, operands: [...clause.operands, body] }
        break
      default:
        return overTuples(clauses.slice(0, i), clause, body)
    }
  }
  return body
}

/** A value that is used once goes where it is used, so that it streams, and is computed only if it is needed. */
export function letOf(variable: Variable, value: Expression, body: Expression, at: number): Expression {
  const uses = countUses(body, variable)
  const isFree = value.kind === 'literal' || (value.kind === 'variable' && !value.variable.global)
  const isInlined = isFree || uses === 1 || (uses > 0 && uses <= MAX_WALKS && isPlainWalk(value))
  return isInlined ? substitute(body, variable, value) : { kind: 'let', at, operands: [value, body], variable }
}

function overTuples(
  before: readonly Clause[],
  clause: Extract<Clause, { kind: 'orderBy' | 'groupBy' | 'count' }>,
  rest: Expression,
): Expression {
  const { at } = clause
  const tuples = (variables: readonly Variable[]): Expression => {
    const operands = [...clause.operands, ...variables.map((variable) => reference(variable, at))]
    return nested(before, { kind: 'array', at, operands, isCurly: false })
  }
  if (clause.kind === 'groupBy') {
    const [aggregates, addends] = [
      clause.totals.map(({ aggregate }) => aggregate),
      clause.totals.map(({ addend }) => addend),
    ]
    const grouped = [...clause.grouped].filter(([to]) => [rest, ...addends].some((part) => usesOf(part).has(to)))
    const operands = [tuples(grouped.map(([, from]) => from)), rest, ...addends]
    return { kind: 'groupBy', at, operands, keys: clause.keys, carried: grouped.map(([to]) => to), aggregates }
  }
  const carried = before.flatMap(variablesOf).filter((variable) => usesOf(rest).has(variable))
  const operands = [tuples(carried), rest] as const
  if (clause.kind === 'count') return { kind: 'count', at, operands, counter: clause.variable, carried }
  return { kind: 'orderBy', at, operands, keys: clause.keys, carried }
}

function isPlainWalk(value: Expression): boolean {
  if (value.kind === 'range') return value.operands.every(({ kind }) => kind === 'literal')
  if (value.kind !== 'step') return false
  const [start] = value.operands
  return (
    start.kind === 'root' || (start.kind === 'variable' && start.variable.global !== undefined) || isPlainWalk(start)
  )
}
