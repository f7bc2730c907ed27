/** Sequence types, and which of them include which. */
import { ANY_ATOMIC, ATOMIC_TYPES, ERROR, INTEGER, type AtomicType } from '../atomic/types.ts'
import type { NodeTest } from '../tree/entry.ts'

export interface SequenceType {
  readonly item: ItemType
  readonly min: number
  readonly max: number
}

export type ItemType =
  | { readonly kind: 'item' }
  | { readonly kind: 'atomic'; readonly type: AtomicType }
  | NodeType
  | { readonly kind: 'function'; readonly signature: Signature | undefined }
  | { readonly kind: 'map'; readonly key: AtomicType; readonly value: SequenceType }
  | { readonly kind: 'array'; readonly member: SequenceType }

export interface NodeType {
  readonly kind: 'node'
  readonly test: NodeTest
  /** The local name of the type in `element(a, xs:untyped)`. */
  readonly annotation?: string | undefined
  /** True for an element test with a type and no "?". */
  readonly excludesNil?: boolean
  /** The inner test of `document-node(element(a))`. */
  readonly root?: NodeType | undefined
}

export interface Signature {
  readonly parameters: readonly SequenceType[]
  readonly result: SequenceType
}

const KIND_WORDS: Readonly<Record<string, string>> = {
  document: 'document-node',
  instruction: 'processing-instruction',
  namespace: 'namespace-node',
}

export const ANY_ITEM: ItemType = { kind: 'item' }
export const ANY_SEQUENCE: SequenceType = { item: ANY_ITEM, min: 0, max: Infinity }

export function oneOf(type: AtomicType): SequenceType {
  return { item: { kind: 'atomic', type }, min: 1, max: 1 }
}

export function isAnySequence({ item, min, max }: SequenceType): boolean {
  return item.kind === 'item' && min === 0 && max === Infinity
}

export function isSubtype(a: SequenceType, b: SequenceType): boolean {
  if (a.max === 0 || (a.item.kind === 'atomic' && a.item.type === ERROR)) return a.min > 0 || b.min === 0
  return a.min >= b.min && a.max <= b.max && isItemSubtype(a.item, b.item)
}

export function isSignatureSubtype(a: Signature, b: Signature): boolean {
  return acceptsAll(a.parameters, b) && isSubtype(a.result, b.result)
}

/** Whether a function with these parameters takes all the arguments that `signature` allows. */
export function acceptsAll(parameters: readonly SequenceType[], signature: Signature): boolean {
  return (
    parameters.length === signature.parameters.length &&
    signature.parameters.every((type, i) => isSubtype(type, parameters[i] ?? ANY_SEQUENCE))
  )
}

/** Both are local names of XML Schema's types. */
export function derivesFrom(type: string, base: string): boolean {
  if (type === base || base === 'anyType') return true
  if (base === 'anySimpleType') return type !== 'anyType' && type !== 'untyped'
  const atomicBase = ATOMIC_TYPES.get(base)
  return atomicBase !== undefined && ATOMIC_TYPES.get(type)?.isA(atomicBase) === true
}

function isItemSubtype(a: ItemType, b: ItemType): boolean {
  switch (b.kind) {
    case 'item':
      return true
    case 'atomic':
      return a.kind === 'atomic' && a.type.isA(b.type)
    case 'node':
      return a.kind === 'node' && isNodeSubtype(a, b)
    case 'map':
      return a.kind === 'map' && a.key.isA(b.key) && isSubtype(a.value, b.value)
    case 'array':
      return a.kind === 'array' && isSubtype(a.member, b.member)
    case 'function': {
      if (a.kind !== 'function' && a.kind !== 'map' && a.kind !== 'array') return false
      const signature = signatureOf(a)
      return !b.signature || (signature !== undefined && isSignatureSubtype(signature, b.signature))
    }
  }
}

function signatureOf(type: Extract<ItemType, { kind: 'function' | 'map' | 'array' }>): Signature | undefined {
  if (type.kind === 'map') return { parameters: [oneOf(ANY_ATOMIC)], result: { ...type.value, min: 0 } }
  return type.kind === 'array' ? { parameters: [oneOf(INTEGER)], result: type.member } : type.signature
}

function isNodeSubtype(a: NodeType, b: NodeType): boolean {
  return (
    (['kind', 'local', 'uri'] as const).every((part) => b.test[part] === undefined || b.test[part] === a.test[part]) &&
    derivesFrom(a.annotation ?? 'anyType', b.annotation ?? 'anyType') &&
    (!b.excludesNil || a.excludesNil === true) &&
    (!b.root || (a.root !== undefined && isNodeSubtype(a.root, b.root)))
  )
}

/** For messages. */
export function typeText({ item, min, max }: SequenceType): string {
  if (max === 0) return 'empty-sequence()'
  return itemTypeText(item) + (max === 1 ? (min === 1 ? '' : '?') : min === 1 ? '+' : '*')
}

function itemTypeText(type: ItemType): string {
  switch (type.kind) {
    case 'item':
      return 'item()'
    case 'atomic':
      return String(type.type)
    case 'node': {
      const { kind = 'node', local, uri } = type.test
      const name = uri ? `Q{${uri}}${local}` : local
      const inside = type.annotation ? `${name ?? '*'}, xs:${type.annotation}` : (name ?? '')
      return `${KIND_WORDS[kind] ?? kind}(${type.root ? itemTypeText(type.root) : inside})`
    }
    case 'map':
      return `map(${String(type.key)}, ${typeText(type.value)})`
    case 'array':
      return `array(${typeText(type.member)})`
    case 'function': {
      if (!type.signature) return 'function(*)'
      return `function(${type.signature.parameters.map(typeText).join(', ')}) as ${typeText(type.signature.result)}`
    }
  }
}
