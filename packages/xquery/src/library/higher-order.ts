/** Functions that take or give functions. */
import { isNotANumber, Untyped, type Atomic } from '../atomic/atomic.ts'
import type { Collation } from '../atomic/collation.ts'
import { compare, isSameValue } from '../atomic/compare.ts'
import type { QName } from '../atomic/qname.ts'
import { fail } from '../error.ts'
import { MAX_ARITY } from '../limits.ts'
import { sortedBy } from '../runtime/sort.ts'
import { checkWeight, forEach, slice, streamOf, type Stream, type Take } from '../runtime/stream.ts'
import { after, type Maybe } from '../runtime/wait.ts'
import type { ArrayItem } from '../values/array.ts'
import { atomize } from '../values/atomize.ts'
import type { FunctionItem } from '../values/function.ts'
import { weightOf, type Item, type Sequence } from '../values/item.ts'
import { collationOf, define, type Builtin, type Call } from './define.ts'

export const HIGHER_ORDER: readonly Builtin[] = [
  define('fn:function-name', ['function(*)'], 'xs:QName?', ([item]) => item.name),
  define('fn:function-arity', ['function(*)'], 'xs:integer', ([item]) => BigInt(item.arity)),
  define(
    'fn:function-lookup',
    ['xs:QName', 'xs:integer'],
    'function(*)?',
    ([name, arity], call) => lookUp(name, Number(arity), call),
    { focus: 'all' },
  ),
  define('fn:apply', ['function(*)', 'array(*)'], 'item()*', ([callee, args]) => apply(callee, args)),
  define(
    'fn:for-each',
    ['lazy item()*', 'function(item()) as item()*'],
    'item()*',
    ([items, action]) =>
      (take: Take) =>
        items((item) => after(action.invoke([[item]]), (results) => forEach(results, take))),
  ),
  define(
    'fn:filter',
    ['lazy item()*', 'function(item()) as xs:boolean'],
    'item()*',
    ([items, test]) =>
      (take: Take) =>
        items((item) => after(test.invoke([[item]]), ([isKept]) => isKept === true && take(item))),
    { isSubsequence: true },
  ),
  define(
    'fn:fold-left',
    ['lazy item()*', 'item()*', 'function(item()*, item()) as item()*'],
    'item()*',
    ([items, zero, step]) => fold(items, zero, (total, item) => step.invoke([total, [item]])),
  ),
  define(
    'fn:fold-right',
    ['item()*', 'item()*', 'function(item(), item()*) as item()*'],
    'item()*',
    ([items, zero, step]) => fold(streamOf(items.toReversed()), zero, (total, item) => step.invoke([[item], total])),
  ),
  define(
    'fn:for-each-pair',
    ['lazy item()*', 'item()*', 'function(item(), item()) as item()*'],
    'item()*',
    ([firsts, seconds, action]) => forEachPair(firsts, seconds, action),
  ),
  define(
    'fn:sort',
    ['item()*', '[xs:string?]', '[function(item()) as xs:anyAtomicType*]'],
    'item()*',
    ([items, uri, key], call) => sortedByKey(items, (item) => key?.invoke([[item]]) ?? [item], collationOf(uri, call)),
  ),
]

export function fold<T, R>(values: Stream<T>, zero: R, step: (total: R, value: T) => Maybe<R>): Maybe<R> {
  let total = zero
  const keep = (next: R): false => {
    total = next
    return false
  }
  const done = values((value) => after(step(total, value), keep))
  return after(done, () => total)
}

/** The keys are atomized. */
export function sortedByKey<T>(
  values: readonly T[],
  keyOf: (value: T) => Maybe<Sequence>,
  collation: Collation,
): Maybe<T[]> {
  const keyed: { value: T; key: readonly Atomic[] }[] = []
  let weight = 0
  const done = forEach(values, (value) =>
    after(after(keyOf(value), atomize), (key) => {
      for (const part of key) checkWeight((weight += weightOf(part)))
      keyed.push({ value, key: key.map((part) => (part instanceof Untyped ? part.text : part)) })
      return false
    }),
  )
  const sorted = after(done, () => sortedBy(keyed, (a, b) => compareKeys(a.key, b.key, collation)))
  return after(sorted, (all) => all.map(({ value }) => value))
}

/** NaN comes first. Equal values need no order, so two equal names are no error. */
function compareKeys(first: readonly Atomic[], second: readonly Atomic[], collation: Collation): number {
  for (let i = 0; i < first.length && i < second.length; i++) {
    const a = first[i] as Atomic
    const b = second[i] as Atomic
    if (typeof a === 'object' && isSameValue(a, b, collation)) continue
    const order = compare(a, b, collation) || Number(isNotANumber(b)) - Number(isNotANumber(a))
    if (order !== 0) return order
  }
  return first.length - second.length
}

function lookUp(name: QName, arity: number, call: Call): FunctionItem | undefined {
  const found = call.functionNamed(name, Math.min(arity, MAX_ARITY))
  return found && arity > MAX_ARITY ? fail('FOAR0002', 'the arity is too large') : found
}

function apply(callee: FunctionItem, args: ArrayItem): Maybe<Sequence> {
  if (callee.arity === args.size) return callee.invoke(args.members)
  return fail('FOAP0001', `${callee.description} of arity ${callee.arity} cannot take an array of ${args.size}`)
}

function forEachPair(firsts: Stream, seconds: Sequence, action: FunctionItem): Stream {
  const paired = slice(firsts, 0, seconds.length)
  return (take) => {
    let i = 0
    return paired((item) => after(action.invoke([[item], [seconds[i++] as Item]]), (results) => forEach(results, take)))
  }
}
