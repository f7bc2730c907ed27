/** Reads constructors such as `element a { … }`. */
import type { NodeKind } from '../tree/entry.ts'
import { atomized, literal, type Expression, type Of } from './expression.ts'
import { enclosed } from './operators.ts'
import type { Parser } from './parser.ts'

const KINDS = new Map<string | undefined, NodeKind>([
  ['document', 'document'],
  ['text', 'text'],
  ['comment', 'comment'],
  ['element', 'element'],
  ['attribute', 'attribute'],
  ['namespace', 'namespace'],
  ['processing-instruction', 'instruction'],
])

export function computedConstructor(p: Parser): Expression | undefined {
  const { at } = p
  const kind = KINDS.get(p.ncName())
  const hasName = kind !== 'document' && kind !== 'text' && kind !== 'comment'
  if (!kind || !(p.sees('{') || (hasName && p.sees('#name', '{')))) {
    p.position = at
    return undefined
  }
  return constructorOf(p, kind, hasName ? nameOf(p, kind) : literal([], at), [enclosed(p)], at)
}

export function constructorOf(
  p: Parser,
  nodeKind: NodeKind,
  name: Expression,
  parts: Expression[],
  at: number,
): Of<'construct'> {
  const content = nodeKind === 'element' || nodeKind === 'document' ? parts : parts.map(atomized)
  return { kind: 'construct', at, operands: [name, ...content], nodeKind, context: p.context, declared: p.declared }
}

function nameOf(p: Parser, kind: NodeKind): Expression {
  const { at } = p
  if (p.sees('{')) {
    if (kind !== 'namespace' && p.sees('{', '}')) p.expected('an expression that gives a name')
    return atomized(enclosed(p))
  }
  if (kind === 'element' || kind === 'attribute')
    return literal([p.qname(kind === 'element' ? p.elementNamespace : '')], at)
  return literal([p.ncName() ?? p.expected('a name')], at)
}
