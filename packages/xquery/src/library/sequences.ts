/** Functions on sequences. */
import type { Atomic } from '../atomic/atomic.ts'
import type { Collation } from '../atomic/collation.ts'
import { equality } from '../atomic/compare.ts'
import { DistinctValues } from '../atomic/distinct.ts'
import { fail } from '../error.ts'
import { collect, slice, unlessStopped, type Stream } from '../runtime/stream.ts'
import { after } from '../runtime/wait.ts'
import { deepEqual } from '../values/deep-equal.ts'
import { describe, type Item } from '../values/item.ts'
import { collationOf, define, type Accumulator, type Builtin, type Call } from './define.ts'

const PART = { isSubsequence: true }
const UNORDERED = { ignoresOrder: true }

export const SEQUENCES: readonly Builtin[] = [
  define('fn:exists', ['lazy item()*'], 'xs:boolean', ([items]) => items(() => true), UNORDERED),
  define(
    'fn:empty',
    ['lazy item()*'],
    'xs:boolean',
    ([items]) =>
      after(
        items(() => true),
        (found) => !found,
      ),
    UNORDERED,
  ),
  define('fn:head', ['lazy item()*'], 'item()?', ([items]) => slice(items, 0, 1), { ...PART, accumulator: first }),
  define('fn:tail', ['lazy item()*'], 'item()*', ([items]) => slice(items, 1, Infinity), PART),
  define(
    'fn:zero-or-one',
    ['item()*'],
    'item()?',
    ([items]) => (items.length <= 1 ? items : fail('FORG0003', `zero-or-one got ${describe(items)}`)),
    PART,
  ),
  define(
    'fn:exactly-one',
    ['item()*'],
    'item()',
    ([items]) => (items.length === 1 ? items : fail('FORG0005', `exactly-one got ${describe(items)}`)),
    PART,
  ),
  define('fn:reverse', ['lazy item()*'], 'item()*', ([items]) => after(collect(items), (all) => all.reverse())),
  define('fn:one-or-more', ['lazy item()*'], 'item()+', ([items]) => oneOrMore(items), PART),
  define('fn:unordered', ['lazy item()*'], 'item()*', ([items]) => items, PART),
  define('fn:insert-before', ['lazy item()*', 'xs:integer', 'lazy item()*'], 'item()*', ([items, position, inserts]) =>
    insertBefore(items, Number(position), inserts),
  ),
  define(
    'fn:remove',
    ['lazy item()*', 'xs:integer'],
    'item()*',
    ([items, position]) => remove(items, Number(position)),
    PART,
  ),
  define(
    'fn:subsequence',
    ['lazy item()*', 'xs:double', '[xs:double]'],
    'item()*',
    ([items, start, length]) => subsequence(items, start, length),
    PART,
  ),
  define(
    'fn:distinct-values',
    ['lazy xs:anyAtomicType*', '[xs:string]'],
    'xs:anyAtomicType*',
    ([values, uri], call) => distinct(values, collationOf(uri, call)),
    { accumulator: distinctSoFar },
  ),
  define(
    'fn:index-of',
    ['lazy xs:anyAtomicType*', 'xs:anyAtomicType', '[xs:string]'],
    'xs:integer*',
    ([values, wanted, uri], call) => positionsOf(values, wanted, collationOf(uri, call)),
  ),
  define('fn:deep-equal', ['item()*', 'item()*', '[xs:string]'], 'xs:boolean', ([a, b, uri], call) =>
    deepEqual(a, b, collationOf(uri, call)),
  ),
]

function oneOrMore(items: Stream): Stream {
  return (take) => {
    let isEmpty = true
    const end = items((item) => {
      isEmpty = false
      return take(item)
    })
    return after(end, (stop) => (isEmpty ? fail('FORG0004', 'one-or-more got an empty sequence') : stop))
  }
}

function insertBefore(items: Stream, position: number, inserts: Stream): Stream {
  return (take) => {
    let ahead = Math.max(position, 1)
    const end = items((item) => (--ahead === 0 ? unlessStopped(inserts(take), take, item) : take(item)))
    return after(end, (stop) => stop || (ahead > 0 && inserts(take)))
  }
}

function remove(items: Stream, position: number): Stream {
  return (take) => {
    let seen = 0
    return items((item) => ++seen !== position && take(item))
  }
}

function subsequence(items: Stream, start: number, length: number | undefined): Stream | undefined {
  const from = Math.max(Math.round(start), 1)
  const to = length === undefined ? Infinity : Math.round(start) + Math.round(length)
  return from < to ? slice(items, from - 1, to - from) : undefined
}

function distinct(values: Stream<Atomic>, collation: Collation): Stream {
  return (take) => {
    const seen = new DistinctValues(collation)
    return values((value) => {
      const count = seen.values.length
      return seen.indexOf(value) === count && take(seen.values[count] as Atomic)
    })
  }
}

function distinctSoFar({ context }: Call): Accumulator<Atomic> {
  const seen = new DistinctValues(context.collation)
  return { add: (value) => void seen.indexOf(value), result: () => seen.values }
}

function positionsOf(values: Stream<Atomic>, wanted: Atomic, collation: Collation): Stream {
  return (take) => {
    let position = 0
    return values((value) => {
      position++
      return equality(value, wanted, collation) === true && take(BigInt(position))
    })
  }
}

function first(): Accumulator {
  let found: Item | undefined
  return { add: (item) => void (found ??= item), result: () => found }
}
