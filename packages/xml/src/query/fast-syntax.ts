/** The expressions that the fast evaluator runs. Each has one static type, so most errors show while parsing. */
import type { Atomic } from './context.ts'
import type { NodeTest } from './node-test.ts'

/** The query is the full evaluator's: it is outside the subset, or it raises an error, which that one words. */
export class Declined extends Error {}

export type Comparison = '=' | '!=' | '<' | '<=' | '>' | '>='

export type Nodes =
  | { readonly op: 'context' | 'root' }
  /** Child and attribute steps, taken together in one walk. */
  | { readonly op: 'descend'; readonly from: Nodes; readonly steps: readonly Step[] }
  | { readonly op: 'axis'; readonly from: Nodes; readonly axis: Axis; readonly step: Step }
  | { readonly op: 'filter'; readonly from: Nodes; readonly predicates: readonly Predicate[] }
  | { readonly op: 'union'; readonly left: Nodes; readonly right: Nodes }

export type Scalar =
  | { readonly op: 'literal'; readonly value: Atomic }
  | { readonly op: 'position' | 'last' }
  | { readonly op: 'count' | 'name' | 'local-name'; readonly of: Nodes }
  | { readonly op: 'not' | 'boolean' | 'string' | 'normalize-space'; readonly of: Expression }
  | {
      readonly op: 'and' | 'or' | '+' | '-' | 'contains' | 'starts-with' | 'ends-with'
      readonly left: Expression
      readonly right: Expression
    }
  | { readonly op: 'compare'; readonly by: Comparison; readonly left: Operand; readonly right: Operand }

export type Expression = Nodes | Scalar

/** A variable that holds a sequence is understood only in a comparison. */
export type Operand = Expression | { readonly op: 'list'; readonly values: readonly Atomic[] }

export const AXES = [
  'self',
  'parent',
  'ancestor',
  'ancestor-or-self',
  'descendant',
  'descendant-or-self',
  'following-sibling',
  'preceding-sibling',
] as const

export type Axis = (typeof AXES)[number]

export interface Step {
  readonly test: NodeTest
  readonly predicates: readonly Predicate[]
  /** It follows `//`. */
  readonly isDeep: boolean
}

export interface Predicate {
  readonly expression: Expression
  readonly usesPosition: boolean
  readonly usesLast: boolean
}

export function isNodes(operand: Operand): operand is Nodes {
  const { op } = operand
  return op === 'context' || op === 'descend' || op === 'root' || op === 'axis' || op === 'filter' || op === 'union'
}

export function typeOf(expression: Expression): string {
  if (isNodes(expression)) return 'nodes'
  if (expression.op === 'literal') return typeof expression.value
  if (['position', 'last', 'count', '+', '-'].includes(expression.op)) return 'number'
  return ['name', 'local-name', 'string', 'normalize-space'].includes(expression.op) ? 'string' : 'boolean'
}

export function predicateOf(expression: Expression): Predicate {
  const usesLast = uses(expression, 'last')
  return {
    expression,
    usesLast,
    usesPosition: usesLast || typeOf(expression) === 'number' || uses(expression, 'position'),
  }
}

function uses(operand: Operand, op: 'position' | 'last'): boolean {
  if (operand.op === op) return true
  if ('left' in operand) return uses(operand.left, op) || uses(operand.right, op)
  return 'of' in operand && uses(operand.of, op)
}
