/**
 * A query as a tree. Names are resolved, and each variable is one object. The focus is three such variables, so an
 * expression depends on nothing but the variables that it mentions. All subexpressions are in `operands`.
 */
import type { Operator } from '../atomic/arithmetic.ts'
import type { Collation } from '../atomic/collation.ts'
import type { Comparator } from '../atomic/compare.ts'
import type { QName } from '../atomic/qname.ts'
import type { AtomicType } from '../atomic/types.ts'
import type { Builtin } from '../library/define.ts'
import type { Axis } from '../tree/axes.ts'
import type { NodeKind, NodeTest } from '../tree/entry.ts'
import type { Sequence } from '../values/item.ts'
import type { SequenceType, Signature } from '../values/sequence-type.ts'
import type { StaticContext } from './static-context.ts'

export interface Variable {
  /** For messages. */
  readonly name: string
  /** It always holds exactly one item. */
  readonly isItem: boolean
  /** Set if it is declared in the prolog, or passed in. */
  global?: Global
}

export interface Global {
  /** Of the value that is passed in, if it is external. '.' stands for the context item. */
  readonly inputName: string | undefined
  readonly type: SequenceType | undefined
  value: Expression | undefined
}

export interface Focus {
  readonly item: Variable
  readonly position: Variable
  readonly size: Variable
}

export interface FunctionDefinition {
  readonly name: QName | undefined
  readonly signature: Signature
  readonly parameters: readonly Variable[]
  readonly isUpdating: boolean
}

/** A call may come before the declaration, so `definition` and `body` are set only once the prolog has been read. */
export interface DeclaredFunction {
  definition: FunctionDefinition
  body: Expression
  /** These two are true until the optimiser has followed its calls. */
  makesNodes: boolean
  isRecursive: boolean
}

type One = readonly [Expression]
type Two = readonly [Expression, Expression]
type Three = readonly [Expression, Expression, Expression]
type Four = readonly [Expression, Expression, Expression, Expression]
type Many = readonly Expression[]

interface Forms {
  literal: { operands: Many; value: Sequence }
  variable: { operands: Many; variable: Variable }
  /** Raises a dynamic error. */
  error: { operands: Many; code: string; message: string }
  sequence: { operands: Many }
  range: { operands: Two }
  atomize: { operands: One }
  arithmetic: { operands: Two; operator: Operator }
  sign: { operands: One; isNegative: boolean }
  compare: { operands: Two; comparator: Comparator; isGeneral: boolean; context: StaticContext }
  nodeCompare: { operands: Two; comparator: 'is' | '<<' | '>>' }
  and: { operands: Many }
  or: { operands: Many }
  if: { operands: Three }
  /** The body, then a handler for each clause. */
  try: { operands: Many; clauses: readonly (readonly NodeTest[])[]; variables: readonly Variable[] }

  instanceOf: { operands: One; type: SequenceType }
  /** `treat as`, or the declared type of a variable. */
  check: { operands: One; type: SequenceType; what: string; code: string }
  cast: {
    operands: One
    type: AtomicType
    isList: boolean
    allowsEmpty: boolean
    isTest: boolean
    context: StaticContext
  }

  /** The document node above its operand. */
  root: { operands: One }
  /** Its operand gives the nodes to start from. Only a step with predicates is in the order of its axis. */
  step: { operands: One; axis: Axis; test: NodeTest; isInAxisOrder: boolean; isFromFocus: boolean }
  path: { operands: Two; focus: Focus }
  filter: { operands: Two; focus: Focus }
  set: { operands: Two; operator: 'union' | 'intersect' | 'except' }

  /** The optimiser replaces it with the six kinds below. Its operands are those of its clauses, then its result. */
  flwor: { operands: Many; clauses: readonly Clause[] }
  /** Also `!`, whose variables are a focus. */
  for: { operands: Two; item: Variable; position?: Variable; size?: Variable; allowsEmpty?: boolean }
  let: { operands: Two; variable: Variable }
  /** The source, the start condition, the end condition and the body. */
  window: { operands: Four; window: Window }
  /** The first operand gives an array for each tuple, with the keys and then the values of `carried`. */
  orderBy: { operands: Two; keys: readonly OrderKey[]; carried: readonly Variable[] }
  count: { operands: Two; counter: Variable; carried: readonly Variable[] }
  /** As `orderBy`. After the body comes, for each aggregate, what one tuple adds to it. */
  groupBy: { operands: Many; keys: readonly GroupKey[]; carried: readonly Variable[]; aggregates: readonly Aggregate[] }

  builtinCall: { operands: Many; builtin: Builtin; context: StaticContext; focus?: Focus }
  builtinReference: { operands: Many; builtin: Builtin; arity: number; context: StaticContext; focus?: Focus }
  declaredCall: { operands: Many; declared: DeclaredFunction }
  declaredReference: { operands: Many; declared: DeclaredFunction }
  /** The function, then the arguments. With `gaps`, which are positions among all the arguments, it is partial. */
  dynamicCall: { operands: Many; gaps: readonly number[]; isUpdating?: boolean }
  inlineFunction: { operands: One; definition: FunctionDefinition }
  /** Keys and values, in turns. */
  map: { operands: Many }
  array: { operands: Many; isCurly: boolean }
  /** Without a second operand, it is `?*`. */
  lookup: { operands: Many }

  /**
   * The name, then the parts of the content. `declared` are those of this and the enclosing direct constructors.
   * One that `isNested` is written straight in an element, which takes its node without copying it.
   */
  construct: {
    operands: Many
    nodeKind: NodeKind
    context: StaticContext
    declared: ReadonlyMap<string, string>
    isNested?: boolean
    hiddenPrefixes?: readonly string[]
  }

  /** The target, then the content, the value or the name. */
  update: { operands: Many; change: Change; context: StaticContext }
  /** A source for each variable, then the `modify` and the `return` clause. */
  copy: { operands: Many; variables: readonly Variable[]; context: StaticContext }

  /** Its operand stays the same while a loop around it turns. */
  cached: { operands: One }
  /** Of a source, a key and a probe: the items of the source, less some whose key does not equal the probe. */
  indexed: { operands: Three; item: Variable; isGeneral: boolean }
}

export type Kind = keyof Forms

/** `at` is its offset in the query's text. */
export type Of<K extends Kind> = { [P in K]: { readonly kind: P; readonly at: number } & Forms[P] }[K]
export type Expression = Of<Kind>

export type Change = 'before' | 'after' | 'first' | 'last' | 'into' | 'delete' | 'replace' | 'value' | 'rename'

export type Clause = { readonly at: number } & (
  | { kind: 'for'; operands: One; item: Variable; position: Variable | undefined; allowsEmpty: boolean }
  | { kind: 'let'; operands: One; variable: Variable }
  | { kind: 'where'; operands: One }
  | { kind: 'window'; operands: Three; window: Window }
  | { kind: 'count'; operands: Many; variable: Variable }
  | { kind: 'orderBy'; operands: Many; keys: readonly OrderKey[] }
  /** `grouped` gives, for each variable that holds a group's values, the variable that held one tuple's. */
  | {
      kind: 'groupBy'
      operands: Many
      keys: readonly GroupKey[]
      grouped: ReadonlyMap<Variable, Variable>
      totals: readonly Total[]
    }
)

export interface OrderKey {
  readonly isDescending: boolean
  readonly isEmptyGreatest: boolean
  readonly collation: Collation
}

export interface GroupKey {
  readonly variable: Variable
  readonly collation: Collation
}

/** Its variable holds a function that gives the result, so that an error is raised only where the result is used. */
export interface Aggregate {
  readonly variable: Variable
  readonly builtin: Builtin
  readonly context: StaticContext
}

/** `addend` is the aggregate's argument. It is evaluated for each tuple, with that tuple's share of the group. */
export interface Total {
  readonly aggregate: Aggregate
  readonly addend: Expression
}

export interface Window {
  readonly variable: Variable
  readonly isSliding: boolean
  readonly hasEnd: boolean
  readonly isOnlyEnd: boolean
  /** Each has the item, its position, the previous item and the next. */
  readonly start: readonly Variable[]
  readonly end: readonly Variable[]
}

export function newVariable(name: string, isItem: boolean = false): Variable {
  return { name, isItem }
}

export function newFocus(): Focus {
  return { item: newVariable('.', true), position: newVariable('position()', true), size: newVariable('last()', true) }
}

export function literal(value: Sequence, at: number): Of<'literal'> {
  return { kind: 'literal', at, operands: [], value }
}

export function reference(variable: Variable, at: number): Of<'variable'> {
  return { kind: 'variable', at, operands: [], variable }
}

export function atomized(operand: Expression): Expression {
  return { kind: 'atomize', at: operand.at, operands: [operand] }
}

export function isEmptyLiteral(expression: Expression): boolean {
  return expression.kind === 'literal' && expression.value.length === 0
}

/** The expression itself, if no operand changes. */
export function mapOperands<T extends Pick<Expression, 'operands'>>(
  expression: T,
  transform: (operand: Expression, index: number) => Expression,
): T {
  const operands = (expression.operands as Many).map(transform)
  return operands.every((operand, i) => operand === expression.operands[i]) ? expression : { ...expression, operands }
}
