/** Reads FLWOR expressions. */
import type { QName } from '../atomic/qname.ts'
import { overLimit } from '../error.ts'
import { MAX_NESTING } from '../limits.ts'
import type { SequenceType } from '../values/sequence-type.ts'
import { atomized, literal, newVariable, reference } from './expression.ts'
import type { Clause, Expression, OrderKey, Variable } from './expression.ts'
import { single } from './operators.ts'
import type { Parser } from './parser.ts'
import { declaredType } from './types.ts'

export function flwor(p: Parser): Expression {
  const { at } = p
  const firstBinding = p.bindings.length
  return p.scoped(() => {
    const clauses: Clause[] = []
    while (!p.eat('return')) {
      for (const next of clause(p, firstBinding)) clauses.push(next)
      if (clauses.length > MAX_NESTING) overLimit('a FLWOR expression', MAX_NESTING, 'clauses', at)
    }
    return flworOf(clauses, single(p), at)
  })
}

export function flworOf(clauses: readonly Clause[], result: Expression, at: number): Expression {
  return { kind: 'flwor', at, operands: [...clauses.flatMap(({ operands }) => operands), result], clauses }
}

export function forBinding(p: Parser, isQuantified: boolean): Clause[] {
  const { at } = p
  const name = p.variableName()
  const type = declaredType(p)
  const allowsEmpty = !isQuantified && p.eat('allowing', 'empty')
  const positionName = !isQuantified && p.eat('at') ? p.variableName() : undefined
  if (positionName?.expanded === name.expanded) p.report('XQST0089', `$${String(name)} names its own position`, at)
  p.expect('in')
  const operands = [single(p)] as const
  const item = p.bind(name, !allowsEmpty)
  const position = positionName && p.bind(positionName, true)
  return [{ kind: 'for', at, operands, item, position, allowsEmpty }, ...checkOf(item, type, at)]
}

function clause(p: Parser, firstBinding: number): Clause[] {
  const { at } = p
  if (p.eat('for')) return p.sees('$') ? p.list(() => forBinding(p, false)).flat() : window(p, at)
  if (p.eat('let')) return p.list(() => letBinding(p, p.variableName(), (value) => value))
  if (p.eat('where')) return [{ kind: 'where', at, operands: [single(p)] }]
  if (p.eat('count')) return [{ kind: 'count', at, operands: [], variable: p.bind(p.variableName(), true) }]
  if (p.eat('group', 'by')) return groupBy(p, firstBinding, at)
  if (!p.eat('order', 'by') && !p.eat('stable', 'order', 'by')) p.expected('"return"')
  const keys: OrderKey[] = []
  const operands = p.list(() => {
    const key = atomized(single(p))
    const isDescending = p.eatOneOf('ascending', 'descending') === 'descending'
    const isEmptyGreatest = p.eat('empty')
      ? p.expectOneOf('greatest', 'least') === 'greatest'
      : p.context.isEmptyGreatest
    keys.push({
      isDescending,
      isEmptyGreatest,
      collation: p.eat('collation') ? p.collation('XQST0076') : p.context.collation,
    })
    return key
  })
  return [{ kind: 'orderBy', at, operands, keys }]
}

function letBinding(p: Parser, name: QName, prepare: (value: Expression) => Expression): Clause {
  const { at } = p
  const type = declaredType(p)
  p.expect(':=')
  const value = prepare(single(p))
  const variable = p.bind(name)
  return { kind: 'let', at, operands: [type ? checked(value, variable, type) : value], variable }
}

function groupBy(p: Parser, firstBinding: number, at: number): Clause[] {
  const clauses: Clause[] = []
  const specs = p.list(() => {
    const name = p.variableName()
    if (p.sees('as') || p.sees(':=')) clauses.push(letBinding(p, name, atomized))
    return { name, collation: p.eat('collation') ? p.collation('XQST0076') : p.context.collation }
  })
  const own = new Map(p.bindings.slice(firstBinding).map((binding) => [binding.name.expanded, binding]))
  const operands = specs.map(({ name }) => {
    const variable = own.get(name.expanded)?.variable
    if (!variable) p.report('XQST0094', `$${String(name)} is not a variable of this FLWOR expression`, at)
    return variable ? atomized(reference(variable, at)) : literal([], at)
  })
  const grouped = new Map(Array.from(own.values(), ({ name, variable }) => [p.bind(name), variable]))
  const keys = specs.map(({ name, collation }) => ({ variable: p.bind(name), collation }))
  return [...clauses, { kind: 'groupBy', at, operands, keys, grouped, totals: [] }]
}

function window(p: Parser, at: number): Clause[] {
  const isSliding = p.expectOneOf('tumbling', 'sliding') === 'sliding'
  p.expect('window')
  const name = p.variableName()
  const type = declaredType(p)
  p.expect('in')
  const source = single(p)
  const taken = new Set([name.expanded])
  const condition = (word: string): { variables: Variable[]; when: Expression } => {
    p.expect(word)
    const variables = ['$', 'at', 'previous', 'next'].map((role) => {
      if (!(role === '$' ? p.sees(role) : p.eat(role))) return newVariable(role)
      const next = p.variableName()
      if (taken.has(next.expanded)) p.report('XQST0103', `a window has two variables $${String(next)}`, at)
      taken.add(next.expanded)
      return p.bind(next)
    })
    p.expect('when')
    return { variables, when: single(p) }
  }
  const start = condition('start')
  const isOnlyEnd = p.eat('only')
  const hasEnd = isSliding || isOnlyEnd || p.sees('end')
  const end = hasEnd ? condition('end') : { variables: [], when: literal([], at) }
  const variable = p.bind(name)
  const shape = { variable, isSliding, hasEnd, isOnlyEnd, start: start.variables, end: end.variables }
  return [
    { kind: 'window', at, operands: [source, start.when, end.when], window: shape },
    ...checkOf(variable, type, at),
  ]
}

/** A clause that lets every tuple pass, if the variable is of the type. */
function checkOf(variable: Variable, type: SequenceType | undefined, at: number): Clause[] {
  if (!type) return []
  const operands = [checked(reference(variable, at), variable, type)] as const
  return [{ kind: 'where', at, operands: [{ kind: 'instanceOf', at, operands, type }] }]
}

function checked(value: Expression, { name }: Variable, type: SequenceType): Expression {
  return { kind: 'check', at: value.at, operands: [value], type, what: name, code: 'XPTY0004' }
}
