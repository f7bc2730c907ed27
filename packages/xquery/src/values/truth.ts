/** The effective boolean value. */
import { isNumeric, textOf, unrestricted, Untyped } from '../atomic/atomic.ts'
import { cast } from '../atomic/cast.ts'
import { BOOLEAN } from '../atomic/types.ts'
import { fail } from '../error.ts'
import type { Stream } from '../runtime/stream.ts'
import { after, type Maybe } from '../runtime/wait.ts'
import { Node } from '../tree/node.ts'
import { describe, isAtomic, type Item, type Sequence } from './item.ts'

export function truthOf(items: Sequence): boolean {
  const first = items[0]
  if (first === undefined) return false
  if (first instanceof Node) return true
  if (items.length === 1 && isAtomic(first)) {
    const value = unrestricted(first)
    if (typeof value === 'boolean') return value
    if (typeof value === 'string' || value instanceof Untyped) return textOf(value) !== ''
    if (isNumeric(value)) return cast(value, BOOLEAN) === true
  }
  return fail('FORG0006', `${items.length > 1 ? 'a sequence of values' : describe(items)} is neither true nor false`)
}

export function truthOfStream(stream: Stream): Maybe<boolean> {
  return after(startOf(stream), truthOf)
}

/** As many items as it takes to tell the truth of a stream, or whether it is one number. */
export function startOf(stream: Stream): Maybe<Sequence> {
  const items: Item[] = []
  return after(
    stream((item) => items.push(item) > 1 || item instanceof Node),
    () => items,
  )
}
