/** Items and sequences: the values of the data model. */
import { typeOf, Untyped, type Atomic } from '../atomic/atomic.ts'
import { Node } from '../tree/node.ts'
import { FunctionItem } from './function.ts'

export type Item = Atomic | Node | FunctionItem
export type Sequence = readonly Item[]

export const EMPTY: readonly never[] = []

export function isAtomic(item: Item): item is Atomic {
  return typeof item !== 'object' || !(item instanceof Node || item instanceof FunctionItem)
}

/** For messages, such as "an xs:string" or "3 items". */
export function describe(items: Sequence): string {
  const [item] = items
  if (item === undefined) return 'an empty sequence'
  if (items.length > 1) return `${items.length} items`
  if (item instanceof FunctionItem) return item.description
  if (item instanceof Node) return `${/^[aei]/.test(item.kind) ? 'an' : 'a'} ${item.kind} node`
  return `an ${String(typeOf(item))}`
}

/** What an item counts for in the limits, beyond its place in a sequence. */
export function weightOf(item: Item): number {
  if (typeof item === 'string') return item.length
  return item instanceof Node ? item.entry.weight : item instanceof Untyped ? item.text.length : 0
}
