/** Whether a value is of a sequence type. */
import { typeOf } from '../atomic/atomic.ts'
import { spend } from '../runtime/wait.ts'
import { matches, type ElementEntry, type LeafEntry } from '../tree/entry.ts'
import { Node } from '../tree/node.ts'
import { ArrayItem } from './array.ts'
import { FunctionItem } from './function.ts'
import { isAtomic, type Item, type Sequence } from './item.ts'
import { MapItem } from './map.ts'
import { acceptsAll, derivesFrom, isAnySequence, isSignatureSubtype } from './sequence-type.ts'
import type { ItemType, NodeType, SequenceType, Signature } from './sequence-type.ts'

export function isInstance(items: Sequence, { item: type, min, max }: SequenceType): boolean {
  if (items.length < min || items.length > max) return false
  if (type.kind === 'item') return true
  spend(items.length)
  return items.every((item) => isItemInstance(item, type))
}

export function isItemInstance(item: Item, type: ItemType): boolean {
  switch (type.kind) {
    case 'item':
      return true
    case 'atomic':
      return isAtomic(item) && typeOf(item).isA(type.type)
    case 'node':
      return item instanceof Node && isOfNodeType(item.entry, type)
    case 'function':
      return item instanceof FunctionItem && (!type.signature || hasSignature(item, type.signature))
    case 'array':
      if (!(item instanceof ArrayItem)) return false
      return isAnySequence(type.member) || item.members.every((member) => isInstance(member, type.member))
    case 'map':
      if (!(item instanceof MapItem)) return false
      if (!type.key.base && !type.key.facets.members && isAnySequence(type.value)) return true
      return item.entries().every(([key, value]) => typeOf(key).isA(type.key) && isInstance(value, type.value))
  }
}

function hasSignature(item: FunctionItem, signature: Signature): boolean {
  if (!(item instanceof MapItem || item instanceof ArrayItem)) return isSignatureSubtype(item.signature, signature)
  const results = item instanceof ArrayItem ? item.members : [[], ...item.entries().map(([, value]) => value)]
  return acceptsAll(item.signature.parameters, signature) && results.every((one) => isInstance(one, signature.result))
}

function isOfNodeType(entry: ElementEntry | LeafEntry, { test, annotation, root }: NodeType): boolean {
  if (test.kind !== undefined && !matches(test, entry.name)) return false
  if (entry.type === 'leaf') return annotation === undefined || derivesFrom('untypedAtomic', annotation)
  if (annotation) return derivesFrom(entry.construction?.isAnyType ? 'anyType' : 'untyped', annotation)
  if (!root) return true
  const [only, other] = entry.children.filter(
    (child) => child.type === 'element' || (child.type === 'leaf' && child.name.kind === 'text'),
  )
  return only?.type === 'element' && !other && isOfNodeType(only, root)
}
