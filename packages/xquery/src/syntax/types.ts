/** Reads sequence types, kind tests and name tests. */
import { isNcName, XS_URI, type QName } from '../atomic/qname.ts'
import { normalizeSpace } from '../atomic/text.ts'
import { ANY_ATOMIC, ATOMIC_TYPES, LIST_TYPES, NOTATION, STRING, type AtomicType } from '../atomic/types.ts'
import { nodeTest, type NodeKind, type NodeTest } from '../tree/entry.ts'
import { ANY_ITEM, ANY_SEQUENCE, type ItemType, type NodeType, type SequenceType } from '../values/sequence-type.ts'
import { annotations } from './functions.ts'
import type { Parser } from './parser.ts'

const KIND_TESTS = new Map<string, NodeKind | undefined>([
  ['node', undefined],
  ['text', 'text'],
  ['comment', 'comment'],
  ['namespace-node', 'namespace'],
  ['processing-instruction', 'instruction'],
  ['document-node', 'document'],
  ['element', 'element'],
  ['attribute', 'attribute'],
  ['schema-element', 'element'],
  ['schema-attribute', 'attribute'],
])
const OTHER_TYPES = ['anyType', 'anySimpleType', 'untyped']

export function isKindTestName(word: string): boolean {
  return KIND_TESTS.has(word)
}

export function declaredType(p: Parser): SequenceType | undefined {
  return p.eat('as') ? sequenceType(p) : undefined
}

export function sequenceType(p: Parser): SequenceType {
  if (p.eat('empty-sequence', '(', ')')) return { item: ANY_ITEM, min: 0, max: 0 }
  const item = itemType(p)
  const mark = p.eatOneOf('?', '*', '+')
  return { item, min: mark === '?' || mark === '*' ? 0 : 1, max: mark === '*' || mark === '+' ? Infinity : 1 }
}

export function itemType(p: Parser): ItemType {
  return p.nested((): ItemType => {
    if (p.eat('item', '(', ')')) return ANY_ITEM
    if (p.eat('(')) return closed(p, itemType(p))
    if (p.sees('%') || p.sees('function', '(')) return functionTest(p)
    if (p.eat('array', '(')) return closed(p, { kind: 'array', member: p.eat('*') ? ANY_SEQUENCE : sequenceType(p) })
    if (!p.eat('map', '(')) return kindTest(p) ?? { kind: 'atomic', type: atomicType(p) }
    if (p.eat('*')) return closed(p, { kind: 'map', key: ANY_ATOMIC, value: ANY_SEQUENCE })
    const key = atomicType(p)
    p.expect(',')
    return closed(p, { kind: 'map', key, value: sequenceType(p) })
  })
}

/** The target of a cast. */
export function singleType(p: Parser): { type: AtomicType; isList: boolean; allowsEmpty: boolean } {
  const { at } = p
  const name = p.qname(p.elementNamespace)
  const local = name.uri === XS_URI ? name.local : ''
  const type = ATOMIC_TYPES.get(local) ?? LIST_TYPES.get(local)
  if (type === ANY_ATOMIC || type === NOTATION || local === 'anySimpleType') {
    p.report('XPST0080', `nothing can be cast to ${String(name)}`, at)
  } else if (!type) p.report('XQST0052', `there is no simple type ${String(name)}`, at)
  return { type: type ?? STRING, isList: LIST_TYPES.has(local), allowsEmpty: p.eat('?') }
}

export function kindTest(p: Parser): NodeType | undefined {
  const { at } = p
  const word = p.ncName() ?? ''
  if (!KIND_TESTS.has(word) || !p.eat('(')) {
    p.position = at
    return undefined
  }
  const kind = KIND_TESTS.get(word)
  const defaultUri = kind === 'element' ? p.elementNamespace : ''
  if (word.startsWith('schema-')) p.report('XPST0008', `no schema declares ${String(p.qname(defaultUri))}`, at)
  else if (!p.sees(')')) {
    if (kind === 'element' || kind === 'attribute') return closed(p, namedTest(p, kind, defaultUri))
    if (kind === 'instruction') return closed(p, { kind: 'node', test: nodeTest(kind, target(p)) })
    if (kind === 'document' && (p.sees('element') || p.sees('schema-element'))) {
      return closed(p, { kind: 'node', test: nodeTest(kind), root: kindTest(p) ?? p.expected('an element test') })
    }
  }
  return closed(p, { kind: 'node', test: nodeTest(kind) })
}

/** Undefined if no name or wildcard comes next. */
export function nameTest(p: Parser, kind: NodeKind): NodeTest | undefined {
  const { at } = p
  if (p.eatRaw('*')) {
    const local = p.eatRaw(':') && p.position === p.at ? p.ncName() : undefined
    if (local === undefined) p.position = at + 1
    return nodeTest(kind, local)
  }
  const uri = p.bracedUri()
  if (uri !== undefined && p.eatRaw('*'))
    return nodeTest(kind, undefined, p.resolve({ prefix: '', uri, local: '*', at }, '').uri)
  p.position = at
  const written = p.name()
  if (!written) return undefined
  if (written.prefix === '' && uri === undefined && p.eatRaw(':*')) {
    return nodeTest(kind, undefined, p.uriOf(written.local, at))
  }
  const name = p.resolve(written, kind === 'element' ? p.elementNamespace : '')
  return nodeTest(kind, name.local, name.uri)
}

function namedTest(p: Parser, kind: NodeKind, defaultUri: string): NodeType {
  const name = p.eat('*') ? undefined : p.qname(defaultUri)
  const test = nodeTest(kind, name?.local, name?.uri)
  if (!p.eat(',')) return { kind: 'node', test }
  const { at } = p
  const type = p.qname(p.elementNamespace)
  if (!isSchemaType(type)) p.report('XPST0008', `there is no type ${String(type)}`, at)
  return { kind: 'node', test, annotation: type.local, excludesNil: kind === 'element' && !p.eat('?') }
}

function target(p: Parser): string {
  const { at } = p
  const name = normalizeSpace(p.string() ?? p.ncName() ?? p.expected('a target'))
  if (!isNcName(name)) p.report('XPTY0004', `"${name}" cannot name a processing instruction`, at)
  return name
}

function functionTest(p: Parser): ItemType {
  annotations(p, 'XUST0034')
  p.expect('function', '(')
  if (p.eat('*')) return closed(p, { kind: 'function', signature: undefined })
  const parameters = p.listUntil(')', () => sequenceType(p))
  p.expect('as')
  return { kind: 'function', signature: { parameters, result: sequenceType(p) } }
}

function atomicType(p: Parser): AtomicType {
  const { at } = p
  const name = p.resolve(p.name() ?? p.expected('a type'), p.elementNamespace)
  const type = name.uri === XS_URI ? ATOMIC_TYPES.get(name.local) : undefined
  if (!type) p.report('XPST0051', `there is no atomic type ${String(name)}`, at)
  return type ?? STRING
}

function isSchemaType({ uri, local }: QName): boolean {
  return uri === XS_URI && (ATOMIC_TYPES.has(local) || LIST_TYPES.has(local) || OTHER_TYPES.includes(local))
}

function closed<T extends ItemType>(p: Parser, type: T): T {
  p.expect(')')
  return type
}
