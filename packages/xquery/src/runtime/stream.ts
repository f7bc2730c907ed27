/** Lazy sequences. A stream pushes its items to a consumer, which can stop it or tell it to pass some over. */
import { overLimit } from '../error.ts'
import { MAX_HELD_WEIGHT, MAX_ITEMS } from '../limits.ts'
import { weightOf, type Item } from '../values/item.ts'
import { after, paced, type Maybe } from './wait.ts'

/** Returns true if it wants no more. */
export type Take<T = Item> = (item: T) => Maybe<boolean>

/** Says whether `take` stopped it. */
export type Stream<T = Item> = (take: Take<T>, skip?: Skip) => Maybe<boolean>

/**
 * The consumer does not need to see the next `count` items. A stream may subtract items from it instead of giving them,
 * and so leave their blocks unread. The consumer subtracts those that it is given all the same.
 */
export interface Skip {
  count: number
  /** How many it wants after those, at most. */
  readonly wanted: number
}

export function forEach<T>(items: readonly T[], take: Take<T>, skip?: Skip, from: number = 0): Maybe<boolean> {
  const skipped = skip ? Math.min(skip.count, items.length - from) : 0
  if (skip) skip.count -= skipped
  for (let i = from + skipped; i < items.length; i++) {
    const stop = paced(take(items[i] as T))
    if (stop !== false) return unlessStopped(stop, forEach<T>, items, take, skip, i + 1)
  }
  return false
}

/** Goes on with `rest(...args)`. A loop calls this so that no closure captures its variables, which would slow it. */
export function unlessStopped<A extends unknown[]>(
  stop: Maybe<boolean>,
  rest: (...args: A) => Maybe<boolean>,
  ...args: A
): Maybe<boolean> {
  return after(stop, (isStopped) => isStopped || rest(...args))
}

export function streamOf<T>(items: readonly T[]): Stream<T> {
  return (take, skip) => forEach(items, take, skip)
}

export function collect<T extends Item>(stream: Stream<T>): Maybe<T[]> {
  const held = new Held<T>()
  return after(
    stream((item) => held.add(item)),
    () => held.items,
  )
}

export function countOf(stream: Stream<unknown>): Maybe<number> {
  const skip = { count: Number.MAX_SAFE_INTEGER, wanted: Infinity }
  return after(
    stream(() => --skip.count < 0 && overLimit('a count', Number.MAX_SAFE_INTEGER, 'items'), skip),
    () => Number.MAX_SAFE_INTEGER - skip.count,
  )
}

/** At most `wanted` items, after the first `skipped`. */
export function slice<T>(stream: Stream<T>, skipped: number, wanted: number): Stream<T> {
  return (take, outer) => {
    if (wanted <= 0) return false
    // The consumer's own skip is passed on, short of the last item, which ends the slice.
    const ahead = Math.max(0, Math.min(outer?.count ?? 0, wanted - 1, Number.MAX_SAFE_INTEGER - skipped))
    if (outer) outer.count -= ahead
    let left = wanted - ahead
    const skip = { count: skipped + ahead, wanted: Math.min(left, (outer?.count ?? 0) + (outer?.wanted ?? left)) }
    let isStopped = false
    const end = stream((item) => {
      if (skip.count === 0) return after(take(item), (stop) => (isStopped = stop) || --left === 0)
      skip.count--
      return false
    }, skip)
    return after(end, () => {
      if (outer) outer.count += Math.min(skip.count, ahead)
      return isStopped
    })
  }
}

/** A sequence that is being gathered, within the limits. */
export class Held<T extends Item = Item> {
  readonly items: T[] = []
  weight = 0

  /** Returns false, so that it can serve as a `Take`. */
  add(item: T): false {
    checkLength(this.items.push(item))
    checkWeight((this.weight += weightOf(item)))
    return false
  }
}

export function checkLength(length: number): void {
  if (length > MAX_ITEMS) overLimit('a sequence that is held whole', MAX_ITEMS, 'items')
}

export function checkWeight(weight: number): void {
  if (weight > MAX_HELD_WEIGHT) overLimit('the size of the nodes and strings held at once', MAX_HELD_WEIGHT, 'MiB')
}
