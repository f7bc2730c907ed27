/** The function conversion rules, which fit an argument or a result to its declared type. */
import { isNumeric, typeOf, unrestricted, Untyped, type Atomic } from '../atomic/atomic.ts'
import { cast } from '../atomic/cast.ts'
import * as xs from '../atomic/types.ts'
import type { AtomicType } from '../atomic/types.ts'
import { fail } from '../error.ts'
import { after, mapAll, spend, type Maybe } from '../runtime/wait.ts'
import { Node } from '../tree/node.ts'
import { wrapped } from '../update/function.ts'
import { atomize } from './atomize.ts'
import { FunctionItem } from './function.ts'
import { isItemInstance } from './instance-of.ts'
import { describe, isAtomic, type Item, type Sequence } from './item.ts'
import { ANY_SEQUENCE, isSignatureSubtype, typeText, type SequenceType, type Signature } from './sequence-type.ts'

/** `what` names the value in an error, such as "argument 2 of fn:substring". */
export function convert(items: Sequence, type: SequenceType, what: string): Maybe<Sequence> {
  if (type.item.kind !== 'atomic') return convertAtomized(items, type, what)
  return after(atomize(items), (atomics) => convertAtomized(atomics, type, what))
}

export function convertAll(args: readonly Sequence[], types: readonly SequenceType[], name: string): Maybe<Sequence[]> {
  let i = 0
  return mapAll(args, (items) => convert(items, types[i] ?? ANY_SEQUENCE, `argument ${++i} of ${name}`))
}

/** For items that are atomic already, if the type is. */
export function convertAtomized(items: Sequence, type: SequenceType, what: string): Sequence {
  if (items.length < type.min || items.length > type.max) mismatch(items, type, what)
  if (type.item.kind === 'item') return items
  spend(items.length)
  return items.map((item) => convertItem(item, type, what))
}

export function convertItem(item: Item, type: SequenceType, what: string): Item {
  const wanted = type.item
  if (wanted.kind === 'atomic' && isAtomic(item)) return promoted(item, wanted.type) ?? mismatch([item], type, what)
  if (wanted.kind === 'function' && wanted.signature && item instanceof FunctionItem) {
    if (item.arity === wanted.signature.parameters.length) return coerced(item, wanted.signature, what)
  }
  return isItemInstance(item, wanted) ? item : mismatch([item], type, what)
}

export function mismatch(items: Sequence, type: SequenceType, what: string, code: string = 'XPTY0004'): never {
  fail(code, `${what} must be ${typeText(type)}, but is ${describe(items)}${detailOf(items, type)}`)
}

/** What sets an item apart from a type of its own kind. */
function detailOf([item, second]: Sequence, { item: wanted }: SequenceType): string {
  if (second !== undefined) return ''
  if (item instanceof FunctionItem && wanted.kind === 'function') return ` of arity ${item.arity}`
  if (!(item instanceof Node && wanted.kind === 'node' && wanted.test.local && wanted.test.kind === item.kind))
    return ''
  const { uri, local } = item.entry.name
  return ` named ${uri === '' ? local : `Q{${uri}}${local}`}`
}

function promoted(value: Atomic, type: AtomicType): Atomic | undefined {
  if (value instanceof Untyped) {
    if (type === xs.STRING) return value.text
    if (type === xs.QNAME || type === xs.NOTATION)
      fail('XPTY0117', `the text of a node cannot stand for an ${String(type)}`)
    return type === xs.ANY_ATOMIC ? value : cast(value, type)
  }
  const from = typeOf(value)
  if (from.isA(type)) return value
  const isPromoted =
    (type === xs.DOUBLE && isNumeric(unrestricted(value))) ||
    (type === xs.FLOAT && from.primitive === xs.DECIMAL) ||
    (type === xs.STRING && from === xs.ANY_URI)
  return isPromoted ? cast(value, type) : undefined
}

function coerced(item: FunctionItem, signature: Signature, what: string): FunctionItem {
  // A function that is passed down a recursion must not gain a wrapper at each level.
  if (isSignatureSubtype(signature, item.signature) && isSignatureSubtype(item.signature, signature)) return item
  return wrapped(
    item,
    signature,
    (call) => (args) =>
      after(after(convertAll(args, signature.parameters, 'a function'), call), (result) =>
        convert(result, signature.result, `the result of ${what}`),
      ),
    item.name,
  )
}
