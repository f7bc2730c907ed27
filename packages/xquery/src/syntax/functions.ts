/** Reads calls, references to functions, and their definitions. */
import { FN_URI, PREDECLARED, QName, XQUERY_URI } from '../atomic/qname.ts'
import { fail } from '../error.ts'
import { MAX_ARITY } from '../limits.ts'
import { builtinNamed, whyNoBuiltin } from '../library/index.ts'
import { ANY_SEQUENCE } from '../values/sequence-type.ts'
import { literal, type Expression, type FunctionDefinition, type Variable } from './expression.ts'
import { enclosed, single } from './operators.ts'
import type { Parser } from './parser.ts'
import { constant, integer, variableReference } from './primaries.ts'
import type { WrittenName } from './scanner.ts'
import { declaredType, isKindTestName } from './types.ts'

const KEYWORDS = ['array', 'empty-sequence', 'function', 'if', 'item', 'map', 'switch', 'typeswitch']
const BINDING_WORDS = ['for', 'let', 'some', 'every', 'copy']
const RESERVED_URIS = new Set([
  XQUERY_URI,
  ...['xml', 'xs', 'xsi', 'fn', 'math', 'map', 'array'].map((prefix) => PREDECLARED.get(prefix)),
])
const KNOWN_ANNOTATIONS = ['public', 'private', 'updating', 'simple']

/** Undefined stands for `?`. */
type Argument = Expression | undefined

export function isReservedUri(uri: string): boolean {
  return RESERVED_URIS.has(uri)
}

/** A call by name, or `name#arity`. Undefined if neither comes next. */
export function namedFunction(p: Parser): Expression | undefined {
  const { at } = p
  const written = p.name()
  if (written && p.sees('(') && !p.sees('(#')) return staticCall(p, functionName(p, written), argumentsOf(p), at)
  if (written && p.eat('#')) {
    return functionReference(p, functionName(p, written), Number(integer(p, 'an arity')), at)
  }
  if (written && BINDING_WORDS.includes(written.local) && p.sees('$')) {
    fail('XPST0003', `an expression that starts with "${written.local}" needs parentheses here`, at)
  }
  p.position = at
  return undefined
}

/** After its "=>". */
export function arrowCall(p: Parser, first: Expression): Expression {
  const { at } = p
  if (p.sees('$')) return dynamicCall(p, variableReference(p), [first])
  if (p.sees('(')) return dynamicCall(p, enclosed(p, '(', ')'), [first])
  return staticCall(p, p.qname(p.context.functionNamespace), [first, ...argumentsOf(p)], at)
}

export function dynamicCall(p: Parser, callee: Expression, before: readonly Expression[]): Expression {
  const { at } = p
  return applied(callee, [...before, ...argumentsOf(p)], at)
}

/** A call of a function of the `fn` namespace, to stand for a piece of syntax. */
export function callOf(p: Parser, local: string, args: readonly Expression[], at: number): Expression {
  return staticCall(p, new QName(FN_URI, local), args, at)
}

export function functionName(p: Parser, written: WrittenName): QName {
  const { prefix, uri, local, at } = written
  if (prefix === '' && uri === undefined && (KEYWORDS.includes(local) || isKindTestName(local))) {
    fail('XPST0003', `"${local}" cannot be used here, and cannot name a function`, at)
  }
  return p.resolve(written, p.context.functionNamespace)
}

export function inlineFunction(p: Parser): Expression {
  const { at } = p
  const marks = annotations(p)
  if (marks.includes('public') || marks.includes('private')) {
    p.report('XQST0125', 'an inline function is neither public nor private', at)
  }
  p.expect('function')
  return p.scoped(() => {
    const definition = functionHead(p, undefined, marks.includes('updating'))
    return { kind: 'inlineFunction', at, operands: [p.withFocus(undefined, () => enclosed(p))], definition }
  })
}

/** The parameters, which it binds, and the type of the result. */
export function functionHead(p: Parser, name: QName | undefined, isUpdating: boolean): FunctionDefinition {
  const names = new Set<string>()
  const parameters: Variable[] = []
  p.expect('(')
  const types = p.listUntil(')', () => {
    const { at } = p
    const parameter = p.variableName()
    if (names.has(parameter.expanded)) p.report('XQST0039', `there are two parameters $${String(parameter)}`, at)
    names.add(parameter.expanded)
    parameters.push(p.bind(parameter))
    return declaredType(p) ?? ANY_SEQUENCE
  })
  const { at } = p
  const result = declaredType(p)
  if (result && isUpdating) p.report('XUST0028', 'an updating function has no type of result', at)
  return { name, parameters, signature: { parameters: types, result: result ?? ANY_SEQUENCE }, isUpdating }
}

/** Gives the local names of those that the standards define. The others mean nothing here. */
export function annotations(p: Parser, clashCode: string = 'XUST0033'): string[] {
  const start = p.at
  const known: string[] = []
  for (let { at } = p; p.eat('%'); { at } = p) {
    const name = p.qname(XQUERY_URI)
    if (name.uri === XQUERY_URI && KNOWN_ANNOTATIONS.includes(name.local)) known.push(name.local)
    else if (isReservedUri(name.uri)) p.report('XQST0045', `%${String(name)} is in a reserved namespace`, at)
    if (!p.eat('(')) continue
    p.list(() => constant(p) ?? p.expected('a literal'))
    p.expect(')')
  }
  if (known.includes('updating') && known.includes('simple'))
    p.report(clashCode, 'it cannot be both updating and simple', start)
  return known
}

function argumentsOf(p: Parser): Argument[] {
  p.expect('(')
  return p.listUntil(')', () => ((p.sees('?', ',') || p.sees('?', ')')) && p.eat('?') ? undefined : single(p)))
}

function staticCall(p: Parser, name: QName, args: readonly Argument[], at: number): Expression {
  const callee = functionReference(p, name, args.length, at)
  if (!args.every((argument) => argument !== undefined)) return applied(callee, args, at)
  if (callee.kind === 'declaredReference')
    return { kind: 'declaredCall', at, operands: args, declared: callee.declared }
  if (callee.kind !== 'builtinReference') return callee
  const { builtin, context } = callee
  if (builtin.focus === 'position' || builtin.focus === 'size') return p.focusPart(builtin.focus, at)
  if (builtin.focus === 'all') return { kind: 'builtinCall', at, operands: args, builtin, context, focus: p.focus }
  if (!builtin.focus || args.length === builtin.parameters.length) {
    return { kind: 'builtinCall', at, operands: args, builtin, context }
  }
  const item = builtin.focus === 'string' ? callOf(p, 'string', [], at) : p.focusPart('item', at)
  return { kind: 'builtinCall', at, operands: [...args, item], builtin, context }
}

function functionReference(p: Parser, name: QName, arity: number, at: number): Expression {
  if (!isReservedUri(name.uri)) {
    return { kind: 'declaredReference', at, operands: [], declared: p.declarations.useFunction(name, arity, at) }
  }
  const builtin = builtinNamed(name, arity)
  if (!builtin || arity > MAX_ARITY) {
    p.report(builtin ? 'FOAR0002' : 'XPST0017', builtin ? 'the arity is too large' : whyNoBuiltin(name, arity), at)
    return literal([], at)
  }
  const focus = builtin.focus ? p.focus : undefined
  return { kind: 'builtinReference', at, operands: [], builtin, arity, context: p.context, focus }
}

function applied(callee: Expression, args: readonly Argument[], at: number): Expression {
  const gaps = args.flatMap((argument, i) => (argument ? [] : [i]))
  return { kind: 'dynamicCall', at, operands: [callee, ...args.filter((argument) => argument !== undefined)], gaps }
}
