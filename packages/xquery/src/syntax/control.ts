/** Reads the expressions that start with a keyword, and writes most of them in terms of simpler ones. */
import { ERR_URI, QName } from '../atomic/qname.ts'
import { ANY_ATOMIC } from '../atomic/types.ts'
import type { NodeTest } from '../tree/entry.ts'
import { oneOf } from '../values/sequence-type.ts'
import { atomized, literal, newVariable, reference, type Clause, type Expression } from './expression.ts'
import { flwor, flworOf, forBinding } from './flwor.ts'
import { callOf } from './functions.ts'
import { enclosed, expression, single } from './operators.ts'
import type { Parser } from './parser.ts'
import { nameTest, sequenceType } from './types.ts'

const ERROR_VARIABLES = ['code', 'description', 'value', 'module', 'line-number', 'column-number', 'additional']

interface Case {
  readonly condition: Expression
  readonly result: Expression
}

export function controlExpression(p: Parser): Expression | undefined {
  const { at } = p
  const word = p.ncName()
  if (word === 'if' && p.sees('(')) return conditional(p, at)
  if (word === 'switch' && p.sees('(')) return switchOnValue(p, at)
  if (word === 'typeswitch' && p.sees('(')) return switchOnType(p, at)
  if (word === 'try' && p.sees('{')) return tryCatch(p, at)
  if ((word === 'some' || word === 'every') && p.sees('$')) return quantified(p, word === 'every', at)
  const isWindow = word === 'for' && (p.sees('tumbling') || p.sees('sliding'))
  const isFlwor = isWindow || ((word === 'for' || word === 'let') && p.sees('$'))
  p.position = at
  return isFlwor ? flwor(p) : undefined
}

function conditional(p: Parser, at: number): Expression {
  const condition = parenthesized(p)
  p.expect('then')
  const then = single(p)
  p.expect('else')
  return { kind: 'if', at, operands: [condition, then, single(p)] }
}

function switchOnValue(p: Parser, at: number): Expression {
  const key = (operand: Expression): Expression => {
    const type = { ...oneOf(ANY_ATOMIC), min: 0 }
    return { kind: 'check', at, operands: [atomized(operand)], type, what: 'an operand of "switch"', code: 'XPTY0004' }
  }
  const [variable, value] = [newVariable('switch'), key(parenthesized(p))]
  const cases: Case[] = []
  do {
    const operands = []
    p.expect('case')
    do operands.push(callOf(p, 'deep-equal', [reference(variable, at), key(single(p))], at))
    while (p.eat('case'))
    p.expect('return')
    cases.push({ condition: { kind: 'or', at, operands }, result: single(p) })
  } while (!p.eat('default'))
  p.expect('return')
  return { kind: 'let', at, operands: [value, firstOf(cases, single(p))], variable }
}

function switchOnType(p: Parser, at: number): Expression {
  const [variable, value] = [newVariable('typeswitch'), parenthesized(p)]
  const resultWith = (name: QName | undefined): Expression =>
    p.scoped(() => {
      p.expect('return')
      if (name) p.bindTo(name, variable)
      return single(p)
    })
  const cases: Case[] = []
  do {
    p.expect('case')
    const name = p.sees('$') ? p.variableName() : undefined
    if (name) p.expect('as')
    const operands: Expression[] = []
    do operands.push({ kind: 'instanceOf', at, operands: [reference(variable, at)], type: sequenceType(p) })
    while (p.eat('|'))
    cases.push({ condition: { kind: 'or', at, operands }, result: resultWith(name) })
  } while (!p.eat('default'))
  const otherwise = resultWith(p.sees('$') ? p.variableName() : undefined)
  return { kind: 'let', at, operands: [value, firstOf(cases, otherwise)], variable }
}

function firstOf(cases: readonly Case[], otherwise: Expression): Expression {
  return cases.reduceRight<Expression>(
    (rest, { condition, result }) => ({ kind: 'if', at: condition.at, operands: [condition, result, rest] }),
    otherwise,
  )
}

function tryCatch(p: Parser, at: number): Expression {
  const operands = [enclosed(p)]
  return p.scoped(() => {
    const variables = ERROR_VARIABLES.map((local) => p.bind(new QName(ERR_URI, local, 'err')))
    const clauses: NodeTest[][] = []
    p.expect('catch')
    do {
      const tests = []
      do tests.push(nameTest(p, 'element') ?? p.expected('the name of an error, or "*"'))
      while (p.eat('|'))
      clauses.push(tests)
      operands.push(enclosed(p))
    } while (p.eat('catch'))
    return { kind: 'try', at, operands, clauses, variables }
  })
}

/** `some` asks whether a FLWOR gives anything, and `every` whether its opposite gives nothing. */
function quantified(p: Parser, isEvery: boolean, at: number): Expression {
  return p.scoped(() => {
    const clauses: Clause[] = p.list(() => forBinding(p, true)).flat()
    p.expect('satisfies')
    const condition = single(p)
    clauses.push({ kind: 'where', at, operands: [isEvery ? callOf(p, 'not', [condition], at) : condition] })
    return callOf(p, isEvery ? 'empty' : 'exists', [flworOf(clauses, literal([true], at), at)], at)
  })
}

function parenthesized(p: Parser): Expression {
  p.expect('(')
  const inner = expression(p)
  p.expect(')')
  return inner
}
