/** Reads literals, variables and the other expressions that stand alone, with what may follow them. */
import { cast } from '../atomic/cast.ts'
import { tooManyDigits } from '../atomic/number.ts'
import { NAME_START_CHARS } from '../atomic/qname.ts'
import { DECIMAL, DOUBLE, INTEGER } from '../atomic/types.ts'
import { MAX_DIGITS } from '../limits.ts'
import { computedConstructor } from './computed-constructors.ts'
import { directConstructor } from './direct-constructors.ts'
import { atomized, literal, reference, type Expression } from './expression.ts'
import { callOf, dynamicCall, inlineFunction, namedFunction } from './functions.ts'
import { enclosed, expression, single } from './operators.ts'
import type { Parser } from './parser.ts'
import { predicate } from './paths.ts'

const NUMBER = /(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?/y
const AFTER_NUMBER = new RegExp(`[${NAME_START_CHARS}.]`, 'uy')

/** Undefined if what comes next can only be a name test. */
export function postfix(p: Parser): Expression | undefined {
  let operand = primary(p)
  while (operand) {
    if (p.eat('[')) operand = predicate(p, operand)
    else if (p.sees('(')) operand = dynamicCall(p, operand, [])
    else if (p.sees('?')) operand = lookup(p, operand)
    else break
  }
  return operand
}

export function variableReference(p: Parser): Expression {
  const { at } = p
  return reference(p.variableNamed(p.variableName(), at), at)
}

export function constant(p: Parser): Expression | undefined {
  const { at } = p
  const text = p.string()
  if (text !== undefined) return literal([text], at)
  const digits = p.match(NUMBER)
  if (digits === undefined) return undefined
  if (p.match(AFTER_NUMBER)) p.expected('a space after the number', at + digits.length)
  const type = /e/i.test(digits) ? DOUBLE : digits.includes('.') ? DECIMAL : INTEGER
  if (type !== DOUBLE && digits.length > MAX_DIGITS) tooManyDigits('FOAR0002', at)
  return literal([cast(digits, type)], at)
}

export function integer(p: Parser, what: string): bigint {
  const { at } = p
  const found = constant(p)
  const value = found?.kind === 'literal' ? found.value[0] : undefined
  return typeof value === 'bigint' ? value : p.expected(what, at)
}

export function primary(p: Parser): Expression | undefined {
  const { at } = p
  const found = constant(p)
  if (found) return found
  if (p.sees('$')) return variableReference(p)
  if (p.sees('(')) return enclosed(p, '(', ')')
  if (p.eat('.')) return p.focusPart('item', at)
  if (p.sees('<')) return directConstructor(p)
  if (p.sees('?')) return lookup(p, p.focusPart('item', at))
  if (p.eat('``[')) return stringConstructor(p, at)
  if (p.eat('[')) return { kind: 'array', at, operands: p.listUntil(']', () => single(p)), isCurly: false }
  if (p.sees('%') || p.sees('function', '(')) return inlineFunction(p)
  if (p.eat('map', '{')) return { kind: 'map', at, operands: p.listUntil('}', () => mapEntry(p)).flat() }
  const word = p.eatOneOf('array', 'ordered', 'unordered')
  if (word && p.sees('{')) {
    return word === 'array' ? { kind: 'array', at, operands: [enclosed(p)], isCurly: true } : enclosed(p)
  }
  p.position = at
  return computedConstructor(p) ?? namedFunction(p)
}

function mapEntry(p: Parser): Expression[] {
  const key = atomized(single(p))
  p.expect(':')
  return [key, single(p)]
}

function lookup(p: Parser, source: Expression): Expression {
  const { at } = p
  p.expect('?')
  if (p.eat('*')) return { kind: 'lookup', at, operands: [source] }
  if (p.sees('(')) return { kind: 'lookup', at, operands: [source, atomized(enclosed(p, '(', ')'))] }
  return { kind: 'lookup', at, operands: [source, literal([p.ncName() ?? integer(p, 'a key')], at)] }
}

function stringConstructor(p: Parser, at: number): Expression {
  const parts: Expression[] = [literal([''], at)]
  for (;;) {
    parts.push(literal([p.match(/[^]*?(?=`\{|\]``)/y) ?? p.until(']``', 'a string constructor', at)], at))
    if (p.eatRaw(']``')) return callOf(p, 'concat', parts, at)
    p.eatRaw('`{')
    if (!p.sees('}`')) parts.push(callOf(p, 'string-join', [expression(p), literal([' '], at)], at))
    p.expect('}`')
  }
}
