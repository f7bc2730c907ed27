/** Reads paths, their steps and their predicates. */
import { NAME_START_CHARS } from '../atomic/qname.ts'
import { fail } from '../error.ts'
import { AXES, isReverse, type Axis } from '../tree/axes.ts'
import { nodeTest, type NodeTest } from '../tree/entry.ts'
import { newFocus, reference, type Expression } from './expression.ts'
import { expression } from './operators.ts'
import type { Parser } from './parser.ts'
import { postfix } from './primaries.ts'
import { kindTest, nameTest } from './types.ts'

/** A slash alone is the root only if none of these comes after it. */
const STEP_START = new RegExp(`[${NAME_START_CHARS}*@.$("'\\d\\[?%\`]|<(?![<=])`, 'uy')

export function path(p: Parser): Expression {
  const { at } = p
  let slash = p.eatOneOf('//', '/')
  let source: Expression = slash ? { kind: 'root', at, operands: [p.focusPart('item', at)] } : step(p)
  STEP_START.lastIndex = p.at
  if (slash === '/' && !STEP_START.test(p.text)) return source
  for (slash ??= p.eatOneOf('//', '/'); slash; slash = p.eatOneOf('//', '/')) {
    if (slash === '//') source = stepFrom(source, 'descendant-or-self', nodeTest(), false)
    const focus = newFocus()
    source = { kind: 'path', at: p.at, operands: [source, p.withFocus(focus, () => step(p))], focus }
  }
  return source
}

/** After its "[". */
export function predicate(p: Parser, source: Expression): Expression {
  const { at } = p
  const focus = newFocus()
  const condition = p.withFocus(focus, () => expression(p))
  p.expect(']')
  return { kind: 'filter', at, operands: [source, condition], focus }
}

function step(p: Parser): Expression {
  const { at } = p
  if (p.eat('..'))
    return predicates(p, 'parent', (start) => ({ ...stepFrom(start, 'parent', nodeTest(), true), at }), at)
  const written = axisName(p)
  const type = kindTest(p)
  const primary = written || type ? undefined : postfix(p)
  if (primary) return primary
  if (!written && type?.test.kind === 'namespace') p.report('XQST0134', 'XQuery has no namespace axis', at)
  const axis = written ?? (type?.test.kind === 'attribute' ? 'attribute' : 'child')
  const test =
    (axis === 'attribute' && type && !type.test.kind ? nodeTest('attribute') : type?.test) ??
    nameTest(p, axis === 'attribute' ? 'attribute' : 'element') ??
    p.expected(written ? 'a name or a kind test' : 'an expression')
  const from = (start: Expression): Expression => {
    const found = { ...stepFrom(start, axis, test, true), at }
    if (!type?.annotation && !type?.root) return found
    const focus = newFocus()
    const operands = [reference(focus.item, at)] as const
    const condition: Expression = { kind: 'instanceOf', at, operands, type: { item: type, min: 1, max: 1 } }
    return { kind: 'filter', at, operands: [found, condition], focus }
  }
  return predicates(p, axis, from, at)
}

/** On a reverse axis the predicates count backwards, and a path around them restores document order. */
function predicates(p: Parser, axis: Axis, from: (start: Expression) => Expression, at: number): Expression {
  const focus = isReverse(axis) && p.sees('[') ? newFocus() : undefined
  let found = from(focus ? reference(focus.item, at) : p.focusPart('item', at))
  if (focus) found = inAxisOrder(found)
  while (p.eat('[')) found = predicate(p, found)
  return focus
    ? { kind: 'path', at, operands: [stepFrom(p.focusPart('item', at), 'self', nodeTest(), true), found], focus }
    : found
}

function inAxisOrder(found: Expression): Expression {
  if (found.kind === 'filter') return { ...found, operands: [inAxisOrder(found.operands[0]), found.operands[1]] }
  return found.kind === 'step' ? { ...found, isInAxisOrder: true } : found
}

function axisName(p: Parser): Axis | undefined {
  if (p.eat('@')) return 'attribute'
  const { at } = p
  const word = p.ncName()
  if (word !== undefined && p.eat('::')) {
    if (word === 'namespace') fail('XPST0003', 'XQuery has no namespace axis. Use in-scope-prefixes', at)
    return Object.hasOwn(AXES, word) && word !== 'descendant-attribute' ? (word as Axis) : p.expected('an axis', at)
  }
  p.position = at
  return undefined
}

function stepFrom(start: Expression, axis: Axis, test: NodeTest, isFromFocus: boolean): Expression {
  return { kind: 'step', at: start.at, operands: [start], axis, test, isInAxisOrder: false, isFromFocus }
}
