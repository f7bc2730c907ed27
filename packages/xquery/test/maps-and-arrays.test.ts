import assert from 'node:assert/strict'
import { ArrayItem, MapItem } from '../src/index.ts'
import { joined, ropeOf, sliced } from '../src/values/rope.ts'
import { cases } from './cases.ts'

function seeded(seed) {
  return (bound) => (seed = (seed * 48271) % 2147483647) % bound
}

describe('maps', () => {
  const merged = (policy) =>
    `map:merge((map { "a": 1, "b": 2 }, map { "a": 3 }, map { "a": 4 }), map { "duplicates": ${policy} })?*`

  cases('they are read and changed by key', [
    [
      'map { "a": () } ! (map:size(.), map:contains(., "a"), map:contains(., "b"), map:get(., "b"))',
      '1 | true | false',
    ],
    ['map:get(map:entry(1, "x"), 1e0), map:get(map:entry(0.1, "y"), 0.1e0)', 'x'],
    ['map:keys(map:put(map { 1: 0 }, 1e0, 0)) instance of xs:double', 'true'],
    ['map { 3: 0, 1: 0, 2: 0 } => map:put(1, 1) => map:remove((3, 9)) => map:put(3, 1) => map:keys()', '1 | 2 | 3'],
    ['map:for-each(map { "a": 1, "b": 2 }, concat#2)', 'a1 | b2'],
    ['map:find((1, [map { "x": map { "k": 2 }, "k": 1 }], map { "k": () }), "k") ! (array:size(.), ?*)', '3 | 1 | 2'],
    ['map:put(map {}, (), 1)', 'XPTY0004'],
  ])

  cases('merge treats duplicates as it is told', [
    ['map:merge((map { "a": 1 }, map { "a": 2 }))?a, map:size(map:merge(()))', '1 | 0'],
    [merged('"use-first"'), '1 | 2'],
    [merged('"use-any"'), '1 | 2'],
    [merged('<o>use-last</o>'), '4 | 2'],
    [merged('"combine"'), '1 | 3 | 4 | 2'],
    [merged('"reject"'), 'FOJS0003'],
    [merged('"other"'), 'FOJS0005'],
    [merged('1'), 'XPTY0004'],
    [
      'let $m := map { 1: 1 } return (map:merge(($m, $m, $m), map { "duplicates": "combine" })?1, $m?1)',
      '1 | 1 | 1 | 1',
    ],
  ])

  cases('a fold can build a large one', [
    [
      'fold-left(1 to 20000, map {}, function($m, $n) { map:put($m, $n, $n) }) ! (map:size(.), map:keys(.)[777])',
      '20000 | 777',
    ],
    ['fold-left(1 to 20000, map {}, function($m, $n) { map:merge(($m, map { $n: -$n })) })?777', '-777'],
  ])

  it('every version keeps its entries in order', () => {
    const random = seeded(1)
    const versions = [[new MapItem([]), new Map()]]
    for (let step = 0; step < 3000; step++) {
      const [map, before] = versions.at(-1 - random(Math.min(versions.length, 3)))
      const [key, model] = [`k${random(30)}`, new Map(before)]
      if (random(20) === 0) map.entries()
      assert.deepEqual(map.get(key), model.get(key))
      const isPut = random(3) > 0
      if (isPut) model.set(key, [step])
      else model.delete(key)
      versions.push([isPut ? map.put([key, [step]]) : map.remove(key), model])
    }
    for (const [map, model] of versions) assert.deepEqual([map.size, map.entries()], [model.size, [...model]])
  })
})

describe('arrays', () => {
  cases('they are read and changed by position', [
    ['array:size([(), (1, 2)]), array:get([5, 6], 2), array:head([(7, 8)])', '2 | 6 | 7 | 8'],
    ['array:tail([1, 2, 3]), array:append([1], 2), array:put([1, 2], 1, 9)', '[2,3] | [1,2] | [9,2]'],
    ['array:insert-before([1], 1, 0), array:insert-before([1], 2, 0)', '[0,1] | [1,0]'],
    ['array:subarray([1, 2, 3], 2), array:subarray([1, 2, 3], 2, 1), array:subarray([1], 2, 0)', '[2,3] | [2] | []'],
    ['array:remove(array { 1 to 11 }, (10, 2, 2, 3, 1)), array:remove([1], ())', '[4,5,6,7,8,9,11] | [1]'],
    ['array:reverse([1, 2]), array:join(([1], [], [2, [3]])), array:join(())', '[2,1] | [1,2,[3]] | []'],
    ['array:flatten((1, [(2, [3]), []]))', '1 | 2 | 3'],
  ])

  cases('a position outside is an error', [
    ...[
      'get([1], 0)',
      'head([])',
      'tail([])',
      'put([1], 2, 0)',
      'insert-before([1], 3, 0)',
      'remove([1], 2)',
      'subarray([1], 3)',
      'subarray([1], 1, 2)',
    ].map((call) => [`array:${call}`, 'FOAY0001']),
    ['array:subarray([1], 1, -1)', 'FOAY0002'],
  ])

  cases('functions are called for each member', [
    ['array:for-each([(), (1, 2)], count#1), array:filter([1, (), 2], exists#1)', '[0,2] | [1,2]'],
    ['array:filter([1], count#1)', 'XPTY0004'],
    ['array:fold-left([1, 2], "z", concat#2), array:fold-right([1, 2], "z", concat#2)', 'z12 | 12z'],
    ['array:for-each-pair([1, 2, 3], ["a", "b"], concat#2)', '["1a","2b"]'],
    ['array:sort([(2, 1), (1, 9), 2])?*, array:sort([-3, 2], (), abs#1)', '1 | 9 | 2 | 2 | 1 | [2,-3]'],
  ])

  cases('a fold can build a large one, within the limit', [
    ['fold-left(1 to 20000, [], array:append#2) ! (array:size(.), ?777)', '20000 | 777'],
    ['fold-left(1 to 40, [1], function($a, $n) { array:join(($a, $a)) })', 'XPDY0130'],
  ])

  it('every version keeps its members', () => {
    const random = seeded(2)
    const start = Array.from({ length: 100 }, (_, i) => [i])
    const versions = [[new ArrayItem(start), start]]
    for (let step = 0; step < 500; step++) {
      const [[a, ours], [b, theirs]] = [versions.at(-1), versions[random(versions.length)]]
      const [to, from] = [Math.min(ours.length - random(20), 400), random(theirs.length)]
      versions.push([a.slice(0, to).concat(b.slice(from)), [...ours.slice(0, Math.max(to, 0)), ...theirs.slice(from)]])
    }
    for (const [array, model] of versions) {
      assert.ok(model.every((member, i) => array.get(i + 1) === member))
      assert.equal(array.members.join(), model.join())
    }
  })

  it('a rope stays balanced wherever it grows', () => {
    const random = seeded(3)
    let rope = ropeOf([0])
    for (let step = 0; step < 6000; step++) {
      const at = [0, rope.size, random(rope.size)][step % 3]
      rope = joined(joined(sliced(rope, 0, at), ropeOf([step])), sliced(rope, at, Infinity))
    }
    const isBalanced = ({ left, right }) =>
      !left || (Math.abs(left.height - right.height) <= 1 && isBalanced(left) && isBalanced(right))
    assert.ok(isBalanced(rope))
  })
})
