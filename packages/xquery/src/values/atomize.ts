/** From any items to atomic values and to strings. */
import { textOf, Untyped, type Atomic } from '../atomic/atomic.ts'
import { fail } from '../error.ts'
import { collect, forEach, type Take } from '../runtime/stream.ts'
import { after, Wait, type Maybe } from '../runtime/wait.ts'
import { Node } from '../tree/node.ts'
import { stringValueOf } from '../tree/string-value.ts'
import { ArrayItem } from './array.ts'
import { FunctionItem } from './function.ts'
import { isAtomic, type Item, type Sequence } from './item.ts'

export function atomize(items: Sequence): Maybe<readonly Atomic[]> {
  if (items.every(isAtomic)) return items
  return collect<Atomic>((take) => forEach(items, (item) => eachAtomic(item, take)))
}

export function eachAtomic(item: Item, take: Take<Atomic>): Maybe<boolean> {
  if (item instanceof Node) return after(typedValueOf(item), take)
  if (!(item instanceof FunctionItem)) return take(item)
  if (!(item instanceof ArrayItem)) fail('FOTY0013', `${item.description} has no atomic value`)
  return eachFlattened(item, (member) => eachAtomic(member, take))
}

/** The item, or the items of an array and of all the arrays in it. */
export function eachFlattened(item: Item, take: Take): Maybe<boolean> {
  if (!(item instanceof ArrayItem)) return take(item)
  return forEach(item.members, (member) => forEach(member, (inner) => eachFlattened(inner, take)))
}

export function typedValueOf(node: Node): Maybe<Atomic> {
  const text = stringValueOf(node)
  const { kind } = node
  if (kind === 'comment' || kind === 'instruction' || kind === 'namespace') return text
  return text instanceof Wait ? text.next((late) => new Untyped(late)) : new Untyped(text)
}

/** What `fn:string` gives. */
export function stringOf(item: Item): Maybe<string> {
  if (item instanceof Node) return stringValueOf(item)
  return item instanceof FunctionItem ? fail('FOTY0014', `${item.description} has no string value`) : textOf(item)
}
