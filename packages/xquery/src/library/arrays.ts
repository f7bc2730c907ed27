/** Functions on arrays. */
import { fail } from '../error.ts'
import { forEach, streamOf, type Stream, type Take } from '../runtime/stream.ts'
import { after, mapAll, paced, spend, type Maybe } from '../runtime/wait.ts'
import { ArrayItem } from '../values/array.ts'
import { eachFlattened } from '../values/atomize.ts'
import type { FunctionItem } from '../values/function.ts'
import type { Sequence } from '../values/item.ts'
import { collationOf, define, type Builtin } from './define.ts'
import { fold, sortedByKey } from './higher-order.ts'

const STEP = 'function(item()*, item()*) as item()*'

export const ARRAYS: readonly Builtin[] = [
  define('array:size', ['array(*)'], 'xs:integer', ([array]) => BigInt(array.size)),
  define('array:get', ['array(*)', 'xs:integer'], 'item()*', ([array, position]) => array.get(position)),
  define('array:head', ['array(*)'], 'item()*', ([array]) => array.get(1)),
  define('array:tail', ['array(*)'], 'array(*)', ([array]) => array.slice(array.indexOf(1) + 1)),
  define('array:append', ['array(*)', 'item()*'], 'array(*)', ([array, member]) => array.concat(arrayOf([member]))),
  define('array:put', ['array(*)', 'xs:integer', 'item()*'], 'array(*)', ([array, position, member]) =>
    spliced(array, array.indexOf(position), 1, member),
  ),
  define('array:insert-before', ['array(*)', 'xs:integer', 'item()*'], 'array(*)', ([array, position, member]) =>
    spliced(array, array.indexOf(position, array.size + 1), 0, member),
  ),
  define('array:subarray', ['array(*)', 'xs:integer', '[xs:integer]'], 'array(*)', ([array, start, length]) =>
    subarray(array, start, length),
  ),
  define('array:remove', ['array(*)', 'xs:integer*'], 'array(*)', ([array, positions]) => remove(array, positions)),
  define('array:reverse', ['array(*)'], 'array(*)', ([array]) => {
    spend(array.size)
    return arrayOf(array.members.toReversed())
  }),
  define('array:join', ['lazy array(*)*'], 'array(*)', ([arrays]) => join(arrays)),
  define(
    'array:flatten',
    ['lazy item()*'],
    'item()*',
    ([items]) =>
      (take: Take) =>
        items((item) => eachFlattened(item, take)),
  ),
  define('array:for-each', ['array(*)', 'function(item()*) as item()*'], 'array(*)', ([array, action]) =>
    after(resultsFor(array, action), arrayOf),
  ),
  define('array:filter', ['array(*)', 'function(item()*) as xs:boolean'], 'array(*)', ([array, test]) =>
    after(resultsFor(array, test), (results) => arrayOf(array.members.filter((_, i) => results[i]?.[0] === true))),
  ),
  define('array:fold-left', ['array(*)', 'item()*', STEP], 'item()*', ([array, zero, step]) =>
    fold(streamOf(array.members), zero, (total, member) => step.invoke([total, member])),
  ),
  define('array:fold-right', ['array(*)', 'item()*', STEP], 'item()*', ([array, zero, step]) =>
    fold(streamOf(array.members.toReversed()), zero, (total, member) => step.invoke([member, total])),
  ),
  define('array:for-each-pair', ['array(*)', 'array(*)', STEP], 'array(*)', ([firsts, seconds, action]) => {
    let position = 0
    const pair = (member: Sequence): Maybe<Sequence> => paced(action.invoke([member, seconds.get(++position)]))
    return after(mapAll(firsts.slice(0, seconds.size).members, pair), arrayOf)
  }),
  define(
    'array:sort',
    ['array(*)', '[xs:string?]', '[function(item()*) as xs:anyAtomicType*]'],
    'array(*)',
    ([array, uri, key], call) => {
      const keyOf = (member: Sequence): Maybe<Sequence> => key?.invoke([member]) ?? member
      return after(sortedByKey(array.members, keyOf, collationOf(uri, call)), arrayOf)
    },
  ),
]

function arrayOf(members: readonly Sequence[]): ArrayItem {
  return new ArrayItem(members)
}

function spliced(array: ArrayItem, index: number, removed: number, member: Sequence): ArrayItem {
  const [before, rest] = [array.slice(0, index), array.slice(index + removed)]
  return before.concat(arrayOf([member])).concat(rest)
}

function subarray(array: ArrayItem, start: bigint, length: bigint | undefined): ArrayItem {
  const from = array.indexOf(start, array.size + 1)
  if (length === undefined) return array.slice(from)
  if (length < 0n) fail('FOAY0002', `a part of an array cannot have the length ${length}`)
  return array.slice(from, length === 0n ? from : array.indexOf(start + length - 1n) + 1)
}

function remove(array: ArrayItem, positions: readonly bigint[]): Maybe<ArrayItem> {
  const ends = [...Uint32Array.from(positions, (position) => array.indexOf(position)).sort(), array.size]
  let from = 0
  return join((take) =>
    forEach(ends, (end) => {
      const kept = array.slice(from, end)
      from = end + 1
      return take(kept)
    }),
  )
}

function join(arrays: Stream<ArrayItem>): Maybe<ArrayItem> {
  return fold(arrays, arrayOf([]), (all, array) => all.concat(array))
}

function resultsFor(array: ArrayItem, action: FunctionItem): Maybe<Sequence[]> {
  return mapAll(array.members, (member) => paced(action.invoke([member])))
}
