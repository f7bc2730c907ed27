/** Saves the work that a loop would repeat: it caches what stays the same, and turns equality joins into look-ups. */
import { CODEPOINT } from '../atomic/collation.ts'
import { isEmptyLiteral, mapOperands, type Expression, type Of, type Variable } from '../syntax/expression.ts'
import { isPositional } from './shape.ts'
import { boundBy, hasEffects, isRepeated, usesAny, usesOf } from './variables.ts'

const TOO_CHEAP = ['literal', 'variable', 'root', 'range', 'error']

interface Join {
  readonly key: Expression
  readonly probe: Expression
  readonly isGeneral: boolean
}

/** The body of a function is a loop too, over its `parameters`. */
export function withCaches(expression: Expression, parameters?: readonly Variable[]): Expression {
  const loops = new Loops(parameters ?? [])
  return loops.visit(expression, parameters ? 1 : 0)
}

class Loops {
  /** How many loops are around the place where each variable is bound. */
  readonly #depths: Map<Variable, number>

  constructor(parameters: readonly Variable[]) {
    this.#depths = new Map(parameters.map((parameter) => [parameter, 1]))
  }

  visit(expression: Expression, depth: number): Expression {
    if (depth > 0 && !TOO_CHEAP.includes(expression.kind) && this.#isSteady(expression, depth)) {
      return { kind: 'cached', at: expression.at, operands: [this.visit(expression, this.#depthOf(expression))] }
    }
    const joined = depth > 0 ? this.#joined(expression, depth) : expression
    return mapOperands(joined, (operand, i) => {
      const inner = isRepeated(joined, i) ? depth + 1 : depth
      for (const variable of boundBy(joined)) this.#depths.set(variable, inner)
      if (joined.kind !== 'indexed') return this.visit(operand, inner)
      // The index stands in for a cache of its source.
      return this.visit(operand, [this.#depthOf(operand), inner, depth][i] ?? depth)
    })
  }

  #joined(loop: Expression, depth: number): Expression {
    if (loop.kind === 'filter' && !isPositional(loop)) {
      const [source, predicate] = loop.operands
      return { ...loop, operands: [this.#indexed(source, loop.focus.item, conjunctsOf(predicate), depth), predicate] }
    }
    if (loop.kind !== 'for' || loop.position || loop.allowsEmpty) return loop
    const [source, body] = loop.operands
    return { ...loop, operands: [this.#indexed(source, loop.item, conditionsOf(body), depth), body] }
  }

  /**
   * The conditions are still tested, so the index only has to leave out items that cannot pass. A source such as a
   * parameter need not be known to stay the same, since an index is made only once it has been seen to.
   */
  #indexed(source: Expression, item: Variable, conditions: readonly Expression[], depth: number): Expression {
    if (source.kind === 'indexed' || hasEffects(source)) return source
    if (source.kind === 'filter' && !isPositional(source) && !this.#isSteady(source, depth)) {
      return { ...source, operands: [this.#indexed(source.operands[0], item, conditions, depth), source.operands[1]] }
    }
    this.#depths.set(item, 0)
    const join = conditions
      .flatMap(joinsOf)
      .find(
        ({ key, probe }) =>
          usesOf(key).get(item) === 'value' && this.#isSteady(key, depth) && isProbe(probe, item, source),
      )
    return join
      ? { kind: 'indexed', at: source.at, operands: [source, join.key, join.probe], item, isGeneral: join.isGeneral }
      : source
  }

  #isSteady(expression: Expression, depth: number): boolean {
    return this.#depthOf(expression) < depth && !hasEffects(expression)
  }

  /** A node's root seldom changes, and a cache checks that it has not. */
  #depthOf(expression: Expression): number {
    let deepest = 0
    for (const [variable, use] of usesOf(expression)) {
      if (use === 'value') deepest = Math.max(deepest, this.#depths.get(variable) ?? Infinity)
    }
    return deepest
  }
}

/** It must be able to change while the source does not. */
function isProbe(probe: Expression, item: Variable, source: Expression): boolean {
  const uses = usesOf(probe)
  return [...uses.keys()].some((used) => usesOf(source).get(used) !== 'value') && !uses.has(item) && !hasEffects(probe)
}

/** Conditions that must hold for the body of a loop to give anything, in terms of the variables outside it. */
function conditionsOf(body: Expression): Expression[] {
  if (body.kind === 'if' && isEmptyLiteral(body.operands[2])) {
    return [...conjunctsOf(body.operands[0]), ...conditionsOf(body.operands[1])]
  }
  if (body.kind === 'for')
    return conditionsOf(body.operands[1]).filter((condition) => !usesAny(condition, boundBy(body)))
  if (body.kind !== 'let') return []
  const bound = (side: Expression): Expression =>
    usesOf(side).has(body.variable) ? { ...body, operands: [body.operands[0], side] } : side
  return conditionsOf(body.operands[1]).map((condition) => mapOperands(condition, bound))
}

function conjunctsOf(condition: Expression): Of<'compare'>[] {
  if (condition.kind === 'and') return condition.operands.flatMap(conjunctsOf)
  return condition.kind === 'compare' ? [condition] : []
}

function joinsOf(condition: Expression): Join[] {
  if (condition.kind !== 'compare' || condition.comparator !== 'eq' || condition.context.collation !== CODEPOINT)
    return []
  const {
    operands: [left, right],
    isGeneral,
  } = condition
  return [
    { key: left, probe: right, isGeneral },
    { key: right, probe: left, isGeneral },
  ]
}
