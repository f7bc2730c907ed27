/** What is known of an expression's value before it is evaluated. */
import { isNumeric } from '../atomic/atomic.ts'
import { ANY_ATOMIC, NUMERIC } from '../atomic/types.ts'
import { typeNamed } from '../library/signature.ts'
import type { Expression, Of, Variable } from '../syntax/expression.ts'
import { isDownward } from '../tree/axes.ts'
import type { SequenceType } from '../values/sequence-type.ts'
import { usesAny } from './variables.ts'

export interface Shape {
  readonly items: 'nodes' | 'atomics' | 'non-numbers' | 'any'
  /** Each says more than the one before: in document order with no repeats; none inside another; at most one item. */
  readonly order: 'any' | 'ordered' | 'disjoint' | 'single'
}

export type Move = Of<'step' | 'set'>

const UNKNOWN: Shape = { items: 'any', order: 'any' }
const BOOLEAN: Shape = { items: 'non-numbers', order: 'single' }
const known = new WeakMap<Expression | Variable, Shape>()

export function shapeOf(expression: Expression): Shape {
  const shape = known.get(expression) ?? findShape(expression)
  known.set(expression, shape)
  return shape
}

/** Call it before the variable's uses are looked at. */
export function setShape(variable: Variable, shape: Shape): void {
  known.set(variable, shape)
}

export function shapeOfVariable(variable: Variable): Shape {
  return known.get(variable) ?? (variable.isItem ? { items: 'any', order: 'single' } : UNKNOWN)
}

export function shapeOfType({ item, max }: SequenceType): Shape {
  const order = max <= 1 ? 'single' : 'any'
  if (item.kind !== 'atomic') return { items: item.kind === 'node' ? 'nodes' : 'any', order }
  return { items: item.type === ANY_ATOMIC || item.type.isA(NUMERIC) ? 'atomics' : 'non-numbers', order }
}

export function isAtomicShape({ items }: Shape): boolean {
  return items === 'atomics' || items === 'non-numbers'
}

export function isDisjoint({ order }: Shape): boolean {
  return order === 'disjoint' || order === 'single'
}

/** Whether an item's place among the others may decide if it passes. */
export function isPositional({ operands: [, predicate], focus }: Of<'filter'>): boolean {
  const { items } = shapeOf(predicate)
  return items === 'atomics' || items === 'any' || usesAny(predicate, [focus.position, focus.size])
}

/** Whether all that it finds is reached from `start` by the steps and the operators on sets that `allows`. */
export function goesOnly(expression: Expression, start: Variable, allows: (move: Move) => boolean): boolean {
  switch (expression.kind) {
    case 'variable':
      return expression.variable === start
    case 'step':
      return allows(expression) && goesOnly(expression.operands[0], start, allows)
    case 'filter':
    case 'indexed':
    case 'cached':
      return goesOnly(expression.operands[0], start, allows)
    case 'path':
      return (
        goesOnly(expression.operands[0], start, allows) &&
        goesOnly(expression.operands[1], expression.focus.item, allows)
      )
    case 'set':
      return allows(expression) && expression.operands.every((operand) => goesOnly(operand, start, allows))
    default:
      return false
  }
}

/** Whether the results of a path's starting nodes are in document order when they are simply joined. */
export function isOrderedAsItComes({ operands: [source, body], focus }: Of<'path'>): boolean {
  if (shapeOf(body).items !== 'nodes' || shapeOf(body).order === 'any') return false
  if (shapeOf(source).order === 'single') return true
  return isDisjoint(shapeOf(source)) && goesOnly(body, focus.item, goesDown)
}

export function goesDown(move: Move): boolean {
  return move.kind === 'set' || isDownward(move.axis)
}

function findShape(expression: Expression): Shape {
  switch (expression.kind) {
    case 'literal':
      return {
        items: expression.value.some(isNumeric) ? 'atomics' : 'non-numbers',
        order: expression.value.length > 1 ? 'any' : 'single',
      }
    case 'variable':
      return shapeOfVariable(expression.variable)
    case 'compare':
    case 'nodeCompare':
    case 'and':
    case 'or':
    case 'instanceOf':
      return BOOLEAN
    case 'cast':
      return expression.isTest ? BOOLEAN : { items: 'atomics', order: expression.isList ? 'any' : 'single' }
    case 'arithmetic':
    case 'sign':
      return { items: 'atomics', order: 'single' }
    case 'range':
      return { items: 'atomics', order: 'any' }
    case 'atomize': {
      const { items, order } = shapeOf(expression.operands[0])
      return {
        items: items === 'nodes' ? 'non-numbers' : 'atomics',
        order: items !== 'any' && order === 'single' ? order : 'any',
      }
    }
    case 'root':
    case 'construct':
      return { items: 'nodes', order: 'single' }
    case 'set':
      return { items: 'nodes', order: 'ordered' }
    case 'step':
      return { items: 'nodes', order: orderAfter(expression) }
    case 'path':
      return shapeOfPath(expression)
    case 'filter': {
      const [source, predicate] = expression.operands
      const isOne = predicate.kind === 'literal' && predicate.value.some(isNumeric)
      return isOne ? { ...shapeOf(source), order: 'single' } : shapeOf(source)
    }
    case 'check':
    case 'cached':
    case 'indexed':
      return shapeOf(expression.operands[0])
    case 'let':
      return shapeOf(expression.operands[1])
    case 'for':
      return { items: shapeOf(expression.operands[1]).items, order: 'any' }
    case 'if': {
      const [, then, otherwise] = expression.operands.map(shapeOf) as [Shape, Shape, Shape]
      return {
        items: then.items === otherwise.items ? then.items : 'any',
        order: then.order === otherwise.order ? then.order : 'any',
      }
    }
    case 'declaredCall':
      return shapeOfType(expression.declared.definition.signature.result)
    case 'builtinCall': {
      const [first] = expression.operands
      const declared = shapeOfType(typeNamed(expression.builtin.result))
      if (!first || !expression.builtin.isSubsequence) return declared
      return declared.order === 'single' ? { ...shapeOf(first), order: 'single' } : shapeOf(first)
    }
    default:
      return UNKNOWN
  }
}

function shapeOfPath(path: Of<'path'>): Shape {
  const { items, order } = shapeOf(path.operands[1])
  if (items !== 'nodes') return { items, order: 'any' }
  if (!isOrderedAsItComes(path)) return { items, order: 'ordered' }
  return { items, order: order === 'single' && shapeOf(path.operands[0]).order !== 'single' ? 'disjoint' : order }
}

function orderAfter({ operands: [start], axis, test, isInAxisOrder }: Of<'step'>): Shape['order'] {
  if (isInAxisOrder) return 'any'
  const from = shapeOf(start)
  const isFromOne = from.order === 'single'
  if (axis === 'self') return from.order === 'any' ? 'ordered' : from.order
  if (axis === 'attribute' && isFromOne && test.local !== undefined && test.uri !== undefined) return 'single'
  if (axis === 'parent' && isFromOne) return 'single'
  const isApart =
    axis.endsWith('attribute') || (axis === 'child' && isDisjoint(from)) || (axis.endsWith('sibling') && isFromOne)
  return isApart ? 'disjoint' : 'ordered'
}
