/** Reads expressions, from the comma down to the sign. */
import type { Operator } from '../atomic/arithmetic.ts'
import type { Comparator } from '../atomic/compare.ts'
import { fail } from '../error.ts'
import { controlExpression } from './control.ts'
import { atomized, literal, newFocus, type Expression } from './expression.ts'
import { arrowCall, callOf } from './functions.ts'
import type { Parser } from './parser.ts'
import { path } from './paths.ts'
import { sequenceType, singleType } from './types.ts'
import { transformWith, updateExpression } from './updates.ts'

const GENERAL: Readonly<Record<string, Comparator>> = {
  '=': 'eq',
  '!=': 'ne',
  '<=': 'le',
  '>=': 'ge',
  '<': 'lt',
  '>': 'gt',
}

/** Loosest first. Operators of a level that does not chain cannot follow one another. */
const LEVELS = [
  { operators: ['or'], chains: true },
  { operators: ['and'], chains: true },
  { operators: ['is', '<<', '>>', ...Object.keys(GENERAL), ...Object.values(GENERAL)], chains: false },
  { operators: ['||'], chains: true },
  { operators: ['to'], chains: false },
  { operators: ['+', '-'], chains: true },
  { operators: ['*', 'div', 'idiv', 'mod'], chains: true },
  { operators: ['union', '|'], chains: true },
  { operators: ['intersect', 'except'], chains: true },
]
const LEVEL_OF = new Map(LEVELS.flatMap(({ operators }, level) => operators.map((operator) => [operator, level])))
const OPERATOR = /<<|>>|\|\||[!<>]=|[-+*|=<>]|[a-z]+/y

export function expression(p: Parser): Expression {
  const operands = p.list(() => single(p))
  const [first] = operands
  return first && operands.length === 1 ? first : { kind: 'sequence', at: first?.at ?? 0, operands }
}

/** An expression with no comma at its top. */
export function single(p: Parser): Expression {
  return p.nested(() => controlExpression(p) ?? updateExpression(p) ?? binary(p, 0))
}

/** An expression between brackets, or nothing between them. */
export function enclosed(p: Parser, opening: string = '{', closing: string = '}'): Expression {
  const { at } = p
  p.expect(opening)
  const inner = p.sees(closing) ? literal([], at) : expression(p)
  p.expect(closing)
  return inner
}

function binary(p: Parser, loosest: number): Expression {
  let left = typed(p)
  for (let tightest = LEVELS.length; ;) {
    const { at } = p
    const operator = p.match(OPERATOR) ?? ''
    const level = LEVEL_OF.get(operator) ?? -1
    p.position = at
    if (level < loosest || !p.eat(operator)) return left
    if (level > tightest)
      fail('XPST0003', `"${operator}" cannot follow an operator of its kind without parentheses`, at)
    const operands: [Expression, Expression, ...Expression[]] = [left, binary(p, level + 1)]
    if (['or', 'and', '||'].includes(operator)) while (p.eat(operator)) operands.push(binary(p, level + 1))
    left = combined(p, operator, operands, at)
    tightest = LEVELS[level]?.chains ? level : level - 1
  }
}

function combined(p: Parser, operator: string, all: [Expression, Expression, ...Expression[]], at: number): Expression {
  const operands = [all[0], all[1]] as const
  const atomics = [atomized(all[0]), atomized(all[1])] as const
  switch (operator) {
    case 'or':
    case 'and':
      return { kind: operator, at, operands: all }
    case '||':
      return callOf(p, 'concat', all, at)
    case 'to':
      return { kind: 'range', at, operands: atomics }
    case 'is':
    case '<<':
    case '>>':
      return { kind: 'nodeCompare', at, operands, comparator: operator }
    case '|':
    case 'union':
    case 'intersect':
    case 'except':
      return { kind: 'set', at, operands, operator: operator === '|' ? 'union' : operator }
  }
  if (LEVEL_OF.get(operator) !== LEVEL_OF.get('=')) {
    return { kind: 'arithmetic', at, operands: atomics, operator: operator as Operator }
  }
  const comparator = GENERAL[operator] ?? (operator as Comparator)
  return { kind: 'compare', at, operands: atomics, comparator, isGeneral: operator in GENERAL, context: p.context }
}

function typed(p: Parser): Expression {
  let operand = transformWith(p, unary(p))
  while (p.eat('=>')) operand = arrowCall(p, operand)
  for (const word of ['cast', 'castable']) {
    const { at } = p
    if (!p.eat(word, 'as')) continue
    const isTest = word === 'castable'
    operand = { kind: 'cast', at, operands: [atomized(operand)], ...singleType(p), isTest, context: p.context }
  }
  const { at } = p
  if (p.eat('treat', 'as')) {
    const what = 'the value of "treat as"'
    operand = { kind: 'check', at, operands: [operand], type: sequenceType(p), what, code: 'XPDY0050' }
  }
  return p.eat('instance', 'of') ? { kind: 'instanceOf', at, operands: [operand], type: sequenceType(p) } : operand
}

function unary(p: Parser): Expression {
  const { at } = p
  let isNegative: boolean | undefined
  for (let sign = p.eatOneOf('-', '+'); sign; sign = p.eatOneOf('-', '+'))
    isNegative = (sign === '-') !== Boolean(isNegative)
  const operand = valueExpression(p)
  return isNegative === undefined ? operand : { kind: 'sign', at, operands: [atomized(operand)], isNegative }
}

function valueExpression(p: Parser): Expression {
  const { at } = p
  if (p.sees('(#')) return extension(p)
  if (p.sees('validate', '{') || ['lax', 'strict', 'type'].some((mode) => p.sees('validate', mode))) {
    p.expect('validate')
    if (p.eatOneOf('lax', 'strict', 'type') === 'type') p.qname('')
    p.report('XQST0075', 'there are no schemas to validate against', at)
    return enclosed(p)
  }
  let source = path(p)
  while (!p.sees('!=') && p.eat('!')) {
    const focus = newFocus()
    source = { kind: 'for', at, operands: [source, p.withFocus(focus, () => path(p))], ...focus }
  }
  return source
}

/** No pragma is known, so each is passed over. */
function extension(p: Parser): Expression {
  const { at } = p
  while (p.eat('(#')) {
    p.match(/[ \t\n]*/y)
    if (p.position !== p.at) p.expected('a name')
    p.qname('')
    if (!p.eatRaw('#)') && (p.match(/[ \t\n]/y) ?? p.expected('a space or "#)"', p.position)))
      p.until('#)', 'a pragma', at)
  }
  if (p.sees('{', '}')) p.report('XQST0079', 'the pragma is not known, and nothing stands in its place', at)
  return enclosed(p)
}
